package conformance

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"google.golang.org/api/storage/v1"

	"github.com/sage-pipe/sage-pipe/connectors/store/gcs"
)

func quirkyGCS(t *testing.T, server http.Handler, q quirk) subject {
	server.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/storage/v1/b", strings.NewReader(`{"name":"bucket"}`)))
	return subject{Store: serve(t, gcs.Dial, q.before(server)), root: "gs://bucket"}
}

// Soft delete bills what a request of its own deletes, but not what composing does.
func TestGCSLeavesNothingToSoftDelete(t *testing.T) {
	server, composed := newGCS(t), map[string]bool{}
	s := quirkyGCS(t, server, func(w http.ResponseWriter, r *http.Request) bool {
		if r.Method == http.MethodDelete {
			t.Errorf("deleted %s", r.URL.Path)
		}
		if !strings.HasSuffix(r.URL.Path, "/compose") {
			return false
		} else if composed[r.URL.Path] {
			w.WriteHeader(http.StatusNotFound)
			return true
		}
		var request storage.ComposeRequest
		body := must(io.ReadAll(r.Body))
		r.Body = io.NopCloser(bytes.NewReader(body))
		server.ServeHTTP(httptest.NewRecorder(), r)
		if json.Unmarshal(body, &request) == nil && request.DeleteSourceObjects {
			composed[r.URL.Path] = true
			for _, source := range request.SourceObjects {
				server.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodDelete, "/storage/v1/b/bucket/o/"+url.PathEscape(source.Name), nil))
			}
			panic(http.ErrAbortHandler)
		}
		t.Error("the sources are kept")
		return true
	})
	content := noise(34 * partSize)
	s.holds(t, must(s.upload(t, "a", content)), content)
	s.leaves(t, "a")
}

func TestGCSUploadsWithoutTheRightToDelete(t *testing.T) {
	s := quirkyGCS(t, newGCS(t), func(w http.ResponseWriter, r *http.Request) bool {
		var request storage.ComposeRequest
		if strings.HasSuffix(r.URL.Path, "/compose") {
			body := must(io.ReadAll(r.Body))
			r.Body = io.NopCloser(bytes.NewReader(body))
			if err := json.Unmarshal(body, &request); err != nil {
				t.Error(err)
			}
		}
		denied := r.Method == http.MethodDelete || request.DeleteSourceObjects
		if denied {
			w.WriteHeader(http.StatusForbidden)
		}
		return denied
	})
	content := noise(3 * partSize)
	s.holds(t, must(s.upload(t, "a", content)), content)
}

func TestGCSRequesterPaysAndKMS(t *testing.T) {
	t.Setenv("GS_USER_PROJECT", "ours")
	t.Setenv("GS_KMS_KEY_NAME", "projects/ours/key")
	exercise(t, quirkyGCS(t, newGCS(t), func(_ http.ResponseWriter, r *http.Request) bool {
		query, parameter := r.URL.Query(), "kmsKeyName"
		if strings.Contains(r.URL.Path, "/rewriteTo/") {
			parameter = "destinationKmsKeyName"
		}
		if query.Get("userProject") != "ours" || (query.Get(parameter) == "projects/ours/key") != (r.Method == http.MethodPost) {
			t.Errorf("got %s %s", r.Method, r.URL)
		}
		return false
	}))
}
