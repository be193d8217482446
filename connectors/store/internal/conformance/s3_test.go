package conformance

import (
	"bytes"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/s3"
	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// quirk answers a request in a server's place, or returns false to pass it on.
type quirk func(w http.ResponseWriter, r *http.Request) (answered bool)

// before gives a server a quirk, which sees one request at a time.
func (q quirk) before(server http.Handler) http.HandlerFunc {
	var mu sync.Mutex
	return func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		if !q(w, r) {
			server.ServeHTTP(w, r)
		}
	}
}

func quirkyS3(t *testing.T, q quirk) subject {
	return subject{Store: serveS3(t, q.before(newS3(t))), root: "s3://bucket"}
}

func refuse(w http.ResponseWriter, status int, code string) bool {
	w.Header().Set("X-Ms-Error-Code", code)
	http.Error(w, "<Error><Code>"+code+"</Code></Error>", status)
	return true
}

func (s subject) upload(t *testing.T, name string, content []byte) (store.Object, error) {
	upload := must(s.Create(t.Context(), s.path(name)))
	_, _ = upload.Write(content) // Commit repeats its error
	return upload.Commit()
}

// As Backblaze B2 does.
func TestS3WithoutConditionalWrites(t *testing.T) {
	var requests atomic.Int64
	s := quirkyS3(t, func(w http.ResponseWriter, _ *http.Request) bool {
		requests.Add(1)
		return refuse(w, http.StatusNotImplemented, "NotImplemented")
	})
	for _, expect := range []store.Expect{{Absent: true}, {Version: "a"}} {
		if _, err := s.Put(t.Context(), s.path("a"), nil, expect); !errors.Is(err, errors.ErrUnsupported) || requests.Swap(0) != 1 {
			t.Errorf("%+v gives %v", expect, err)
		}
	}
}

func TestS3SuccessWithoutAResultIsRetried(t *testing.T) {
	for _, body := range []string{"", " \n ", `<?xml version="1.0"?>`, "<Result/>", "<Error><Code>InternalError</Code></Error>"} {
		seen := map[string]bool{}
		s := quirkyS3(t, func(w http.ResponseWriter, r *http.Request) bool {
			if seen[r.URL.String()] || r.Method != http.MethodPost && r.Header.Get("X-Amz-Copy-Source") == "" {
				return false
			}
			seen[r.URL.String()] = true
			fmt.Fprint(w, body)
			return true
		})
		content := noise(2 * partSize)
		s.put(t, "a", make([]byte, len(content)))
		s.put(t, "b", make([]byte, len(content)))
		check(t, s.Copy(t.Context(), must(s.upload(t, "a", content)), s.path("b")))
		s.holds(t, store.Object{Path: s.path("b")}, content)
	}
}

func TestS3IfMatchWithAndWithoutQuotes(t *testing.T) {
	for name, q := range map[string]quirk{
		"Ceph": func(w http.ResponseWriter, r *http.Request) bool {
			tag := r.Header.Get("If-Match")
			if r.Method != http.MethodPut || tag == "" {
				return false
			}
			r.Header.Set("If-Match", `"`+tag+`"`)
			return tag[0] == '"' && refuse(w, http.StatusPreconditionFailed, "PreconditionFailed")
		},
		"R2": func(w http.ResponseWriter, r *http.Request) bool {
			tag := r.Header.Get("If-Match")
			return tag != "" && tag[0] != '"' && refuse(w, http.StatusBadRequest, "InvalidArgument")
		},
		"one that ignores a bare tag": func(_ http.ResponseWriter, r *http.Request) bool {
			if !strings.HasPrefix(r.Header.Get("If-Match"), `"`) {
				r.Header.Del("If-Match")
			}
			return false
		},
	} {
		t.Run(name, func(t *testing.T) { checkConditions(t, quirkyS3(t, q)) })
	}
}

// As R2 demands.
func TestS3PartsAreOfOneSize(t *testing.T) {
	sizes := map[int64]int{}
	isolateAWS(t, newGateway(t, quirk(func(_ http.ResponseWriter, r *http.Request) bool {
		if r.URL.Query().Has("partNumber") {
			sizes[r.ContentLength]++
		}
		return false
	}).before(newS3(t))).url)
	s := subject{Store: storetest.Over(t, store.Options{Dial: s3.Dial, PartSize: 10}), root: "s3://bucket"}
	must(s.upload(t, "a", noise(11_003)))
	if fmt.Sprint(sizes) != "map[3:1 10:1100]" {
		t.Errorf("the parts by size are %v", sizes)
	}
}

func TestS3ListsKeysThatXMLCannotHold(t *testing.T) {
	const name = "a\x01 +%2F"
	s := quirkyS3(t, func(w http.ResponseWriter, r *http.Request) bool {
		key, encoding := name, r.URL.Query().Get("encoding-type")
		if encoding == "url" {
			key = url.QueryEscape(name)
		}
		fmt.Fprintf(w, `<ListBucketResult><IsTruncated>false</IsTruncated><EncodingType>%s</EncodingType>
			<Contents><Key>%s</Key><Size>1</Size></Contents><CommonPrefixes><Prefix>%[2]s/</Prefix></CommonPrefixes></ListBucketResult>`, encoding, key)
		return true
	})
	if files, folders, err := s.Children(t.Context(), s.root); err != nil || s.names(files) != name || fmt.Sprint(folders) != "["+s.path(name)+"]" {
		t.Errorf("got %v and %q, %v", files, folders, err)
	}
}

func TestS3DirectoryBuckets(t *testing.T) {
	const bucket = "bucket--use1-az4--x-s3"
	t.Setenv("AWS_S3_DISABLE_EXPRESS_SESSION_AUTH", "true")
	server, started := newS3(t), false
	s := subject{root: "s3://" + bucket + "/d", uploads: func() int { return openUploads(server) }}
	s.Store = serveS3(t, quirk(func(w http.ResponseWriter, r *http.Request) bool {
		r.URL.Path, r.URL.RawPath = strings.Replace(r.URL.Path, bucket, "bucket", 1), ""
		if prefix := r.URL.Query().Get("prefix"); prefix != "" && !strings.HasSuffix(prefix, "/") {
			return refuse(w, http.StatusBadRequest, "InvalidRequest")
		} else if r.URL.Query().Has("uploads") && !started { // its answer is lost, so only a listing finds this upload
			started = true
			server.ServeHTTP(httptest.NewRecorder(), r)
			panic(http.ErrAbortHandler)
		}
		return false
	}).before(server))
	must(s.upload(t, "a", noise(2*partSize)))
	s.leaves(t, "a")
	s.root += "2"
	checkFind(t, s)
	s.root += "3"
	checkTables(t, s)
}

// As older versions of Ceph do where the right to list is limited to a prefix.
func TestS3DeniesMissingKeys(t *testing.T) {
	server := newS3(t)
	s := subject{root: "s3://bucket/mine"}
	s.Store = serveS3(t, quirk(func(w http.ResponseWriter, r *http.Request) bool {
		key, prefix := strings.TrimPrefix(r.URL.Path, "/bucket/"), r.URL.Query().Get("prefix")
		if source := r.Header.Get("X-Amz-Copy-Source"); source != "" {
			key = strings.TrimPrefix(source, "bucket/")
		} else if r.Method == http.MethodPut || r.Method == http.MethodDelete || strings.HasPrefix(prefix, "mine/") {
			return false
		}
		probe := httptest.NewRecorder()
		server.ServeHTTP(probe, httptest.NewRequest(http.MethodHead, "/bucket/"+key, nil))
		if key == "mine/late" && probe.Code != http.StatusOK { // written between the denial and the listing
			late := httptest.NewRequest(http.MethodPut, "/bucket/"+key, strings.NewReader("a"))
			late.Header.Set("Content-Length", "1")
			server.ServeHTTP(httptest.NewRecorder(), late)
		}
		return (probe.Code != http.StatusOK || key == "mine/secret" || !strings.HasPrefix(key, "mine/")) && refuse(w, http.StatusForbidden, "AccessDenied")
	}).before(server))
	checkMissing(t, s)
	s.fill(t, "secret absent-not")
	for path, want := range map[string]error{
		s.path("absent"): fs.ErrNotExist, s.path("late"): nil, s.path("secret"): fs.ErrPermission, "s3://bucket/theirs/a": fs.ErrPermission,
	} {
		if _, err := s.Stat(t.Context(), path); !errors.Is(err, want) {
			t.Errorf("%s gives %v, want %v", path, err, want)
		}
	}
	gone := store.Object{Path: s.path("absent"), Size: 1, Version: "a"}
	_, readErr := s.read(t.Context(), gone)
	for _, err := range []error{readErr, s.Copy(t.Context(), gone, s.path("copy"))} {
		if fault.KindOf(err) != fault.Storage || !strings.Contains(err.Error(), "changed") {
			t.Errorf("a file that has gone gives %v", err)
		}
	}
}

// exercise makes every kind of request that leaves an object, or reads one.
func exercise(t *testing.T, s subject) {
	t.Run("sizes", func(t *testing.T) { checkSizes(t, s) })
	s.root += "/abort"
	t.Run("abort", func(t *testing.T) { checkAbort(t, s) })
}

// createsObject reports whether a request to S3 is one that chooses an object's encryption.
func createsObject(r *http.Request) bool {
	return r.Method == http.MethodPut && !r.URL.Query().Has("uploadId") || r.Method == http.MethodPost && r.URL.Query().Has("uploads")
}

func TestS3RequesterPaysAndKMS(t *testing.T) {
	t.Setenv("AWS_REQUEST_PAYER", "requester")
	t.Setenv("AWS_SSE_KMS_KEY_ID", "alias/ours")
	exercise(t, quirkyS3(t, func(w http.ResponseWriter, r *http.Request) bool {
		encryption, want := r.Header.Get("X-Amz-Server-Side-Encryption")+r.Header.Get("X-Amz-Server-Side-Encryption-Aws-Kms-Key-Id"), ""
		if createsObject(r) {
			want = "aws:kms" + "alias/ours"
		}
		if encryption != want || r.Header.Get("X-Amz-Request-Payer") != "requester" || !strings.Contains(r.Header.Get("Authorization"), "x-amz-request-payer") {
			t.Errorf("%s %s has %v", r.Method, r.URL, r.Header)
			return refuse(w, http.StatusForbidden, "AccessDenied")
		}
		return false
	}))
}

func TestS3CustomerKey(t *testing.T) {
	key := bytes.Repeat([]byte{7}, 32)
	sum := md5.Sum(key)
	t.Setenv("AWS_SSE_CUSTOMER_KEY_BASE64", base64.StdEncoding.EncodeToString(key))
	server := newS3(t)
	plain := httptest.NewRequest(http.MethodPut, "/bucket/plain", strings.NewReader("a"))
	plain.Header.Set("Content-Length", "1")
	server.ServeHTTP(httptest.NewRecorder(), plain)
	s := subject{root: "s3://bucket/d"}
	s.Store = serveS3(t, quirk(func(w http.ResponseWriter, r *http.Request) bool {
		hasKey := func(prefix string) bool {
			prefix += "Server-Side-Encryption-Customer-"
			return r.Header.Get(prefix+"Algorithm") == "AES256" && r.Header.Get(prefix+"Key") == base64.StdEncoding.EncodeToString(key) &&
				r.Header.Get(prefix+"Key-Md5") == base64.StdEncoding.EncodeToString(sum[:])
		}
		needsKey := strings.HasPrefix(r.URL.Path, "/bucket/d/") && r.Method != http.MethodDelete
		sourceNeedsKey := strings.HasPrefix(r.Header.Get("X-Amz-Copy-Source"), "bucket/d/")
		return (hasKey("X-Amz-") != needsKey || hasKey("X-Amz-Copy-Source-") != sourceNeedsKey) && refuse(w, http.StatusBadRequest, "InvalidRequest")
	}).before(server))
	s.holds(t, store.Object{Path: "s3://bucket/plain"}, []byte("a"))
	exercise(t, s)
	check(t, s.Copy(t.Context(), store.Object{Path: "s3://bucket/plain"}, s.path("b")))
	s.holds(t, store.Object{Path: s.path("b")}, []byte("a"))
}

func TestS3RefusesWrongSettings(t *testing.T) {
	for _, settings := range []string{
		"AWS_REQUEST_PAYER=me", "AWS_SERVER_SIDE_ENCRYPTION=kms", "AWS_SERVER_SIDE_ENCRYPTION=sse-c", "AWS_SSE_CUSTOMER_KEY_BASE64=" + secret,
		"AWS_SERVER_SIDE_ENCRYPTION=AES256 AWS_SSE_KMS_KEY_ID=a", "AWS_SSE_KMS_KEY_ID=a AWS_SSE_CUSTOMER_KEY_BASE64=" + secret,
	} {
		t.Run("", func(t *testing.T) {
			for setting := range strings.FieldsSeq(settings) {
				name, value, _ := strings.Cut(setting, "=")
				t.Setenv(name, value)
			}
			s := serveS3(t, func(http.ResponseWriter, *http.Request) {})
			if _, err := s.Stat(t.Context(), "s3://bucket/a"); fault.KindOf(err) != fault.Job || strings.Contains(err.Error(), secret) {
				t.Errorf("%s gives %v", settings, err)
			}
		})
	}
}
