package conformance

import (
	"errors"
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/store"
)

// As Backblaze B2 does.
func TestS3WithoutConditionalWrites(t *testing.T) {
	var requests atomic.Int64
	s := serveS3(t, func(w http.ResponseWriter, _ *http.Request) {
		requests.Add(1)
		http.Error(w, "<Error><Code>NotImplemented</Code></Error>", http.StatusNotImplemented)
	})
	for _, expect := range []store.Expect{{Absent: true}, {Version: "a"}} {
		if _, err := s.Put(t.Context(), "s3://bucket/a", nil, expect); !errors.Is(err, errors.ErrUnsupported) || requests.Swap(0) != 1 {
			t.Errorf("%+v gives %v", expect, err)
		}
	}
}
