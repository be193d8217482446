package gcs

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

func TestARefusedTokenIsReplaced(t *testing.T) {
	var logins atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		switch {
		case r.URL.Path != "/token":
			if r.Header.Get("Authorization") != "Bearer second" {
				w.WriteHeader(http.StatusUnauthorized)
			}
		case logins.Add(1) == 1:
			fmt.Fprint(w, `{"access_token": "first", "expires_in": 3600}`)
		case logins.Load() == 2:
			w.WriteHeader(http.StatusTooManyRequests)
		default:
			fmt.Fprint(w, `{"access_token": "second", "expires_in": 3600}`)
		}
	}))
	defer server.Close()
	file := filepath.Join(t.TempDir(), "credentials.json")
	if err := os.WriteFile(file, fmt.Appendf(nil, `{"type": "authorized_user", "refresh_token": "a", "token_uri": %q}`, server.URL+"/token"), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("GOOGLE_APPLICATION_CREDENTIALS", file)
	client := http.Client{Transport: signed(server.Client().Transport.RoundTrip)}
	var statuses []int
	for range 4 {
		if response, err := client.Get(server.URL); err == nil {
			response.Body.Close()
			statuses = append(statuses, response.StatusCode)
		} else if r, ok := errors.AsType[store.RefusalError](refusal(err)); ok {
			statuses = append(statuses, r.Status)
		}
	}
	if fmt.Sprint(statuses) != "[401 429 200 200]" || logins.Load() != 3 {
		t.Errorf("got %v after %d logins", statuses, logins.Load())
	}
}
