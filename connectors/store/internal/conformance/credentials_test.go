package conformance

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/azure"
	"github.com/sage-pipe/sage-pipe/connectors/store/gcs"
	"github.com/sage-pipe/sage-pipe/connectors/store/s3"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// role is an S3 that takes only the newest token of its STS.
type role struct {
	subject
	token     atomic.Int64
	throttled atomic.Int64 // so many more logins
	revoked   atomic.Bool
}

func assumeRole(t *testing.T) *role {
	o := &role{}
	o.subject = quirkyS3(t, func(w http.ResponseWriter, r *http.Request) bool {
		if r.URL.Path != "/" {
			return r.Header.Get("X-Amz-Security-Token") != fmt.Sprint(o.token.Load()) && refuse(w, http.StatusBadRequest, "ExpiredToken")
		}
		switch {
		case o.throttled.Add(-1) >= 0:
			http.Error(w, "<ErrorResponse><Error><Code>Throttling</Code></Error></ErrorResponse>", http.StatusBadRequest)
		case o.revoked.Load():
			http.Error(w, "<ErrorResponse><Error><Code>AccessDenied</Code></Error></ErrorResponse>", http.StatusForbidden)
		default:
			fmt.Fprintf(w, `<Response><AssumeRoleWithWebIdentityResult><Credentials><AccessKeyId>a</AccessKeyId><SecretAccessKey>b</SecretAccessKey>
				<SessionToken>%d</SessionToken><Expiration>%s</Expiration></Credentials></AssumeRoleWithWebIdentityResult></Response>`,
				o.token.Load(), time.Now().Add(time.Hour).UTC().Format(time.RFC3339))
		}
		return true
	})
	identity := filepath.Join(t.TempDir(), "identity")
	check(t, os.WriteFile(identity, []byte("me"), 0o600))
	for name, value := range map[string]string{
		"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": "", "AWS_MAX_ATTEMPTS": "1", "AWS_ENDPOINT_URL_STS": os.Getenv("AWS_ENDPOINT_URL"),
		"AWS_WEB_IDENTITY_TOKEN_FILE": identity, "AWS_ROLE_ARN": "arn:aws:iam::123456789012:role/job",
	} {
		t.Setenv(name, value)
	}
	return o
}

func TestS3OutlivesTokensAndAThrottledIssuer(t *testing.T) {
	s := assumeRole(t)
	for _, request := range []func(){
		func() { s.put(t, "a", []byte("a")) },
		func() { must(s.Stat(t.Context(), s.path("a"))) },
		func() { s.holds(t, store.Object{Path: s.path("a")}, []byte("a")) },
		func() { must(s.upload(t, "b", noise(2*partSize))) },
	} {
		s.token.Add(1)
		s.throttled.Store(10)
		request()
	}
	s.token.Add(1)
	s.revoked.Store(true)
	if _, err := s.Stat(t.Context(), s.path("a")); fault.KindOf(err) != fault.Storage || !strings.Contains(err.Error(), "renewed") {
		t.Errorf("a role that is lost midway gives %v", err)
	}
}

func TestS3RoleThatIsDeniedFromTheStart(t *testing.T) {
	s := assumeRole(t)
	s.revoked.Store(true)
	if _, err := s.Stat(t.Context(), s.path("a")); fault.KindOf(err) != fault.Job || !strings.Contains(err.Error(), "no valid AWS credentials") {
		t.Errorf("got %v", err)
	}
}

// eachVendor runs a test for each driver, with a server that is only this function.
func eachVendor(t *testing.T, test func(t *testing.T, vendor store.Vendor, serve func(http.HandlerFunc) store.Store)) {
	for vendor, dial := range map[store.Vendor]store.Dial{store.S3: s3.Dial, store.GCS: gcs.Dial, store.Azure: azure.Dial} {
		t.Run(string(vendor), func(t *testing.T) {
			test(t, vendor, func(server http.HandlerFunc) store.Store { return serve(t, dial, server) })
		})
	}
}

func serve(t *testing.T, dial store.Dial, server http.HandlerFunc) store.Store {
	url := newGateway(t, server).url
	isolateAWS(t, url)
	t.Setenv("STORAGE_EMULATOR_HOST", url)
	t.Setenv("AZURE_STORAGE_CONNECTION_STRING", "SharedAccessSignature=sig=a;BlobEndpoint="+url+"/account")
	return over(t, dial)
}

func TestCredentialsThatStopWorkingMayPass(t *testing.T) {
	eachVendor(t, func(t *testing.T, vendor store.Vendor, serve func(http.HandlerFunc) store.Store) {
		var works atomic.Bool
		s := serve(func(w http.ResponseWriter, _ *http.Request) {
			switch {
			case works.Load():
				w.WriteHeader(http.StatusNotFound)
			case vendor == store.GCS:
				http.Error(w, `{"error": {"code": 401, "errors": [{"reason": "authError"}]}}`, http.StatusUnauthorized)
			case vendor == store.Azure:
				refuse(w, http.StatusForbidden, "AuthenticationFailed")
			default:
				refuse(w, http.StatusForbidden, "InvalidAccessKeyId")
			}
		})
		path := string(vendor) + "://bucket/a"
		if _, err := s.Stat(t.Context(), path); fault.KindOf(err) != fault.Job {
			t.Errorf("at the start, got %v", err)
		}
		works.Store(true)
		check(t, s.Remove(t.Context(), path))
		works.Store(false)
		if _, err := s.Stat(t.Context(), path); fault.KindOf(err) != fault.Storage || !strings.Contains(err.Error(), "expired") {
			t.Errorf("midway, got %v", err)
		}
	})
}

func TestRetryAfterIsHeeded(t *testing.T) {
	eachVendor(t, func(t *testing.T, vendor store.Vendor, serve func(http.HandlerFunc) store.Store) {
		var requests atomic.Int64
		s := serve(func(w http.ResponseWriter, _ *http.Request) {
			requests.Add(1)
			w.Header().Set("Retry-After", "3600") // so one pause uses up all the store's endurance
			w.WriteHeader(http.StatusServiceUnavailable)
		})
		if _, err := s.Stat(t.Context(), string(vendor)+"://bucket/a"); fault.KindOf(err) != fault.Storage || requests.Load() != 2 {
			t.Errorf("got %v after %d requests", err, requests.Load())
		}
	})
}
