package conformance

import (
	"net/http"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/azure"
)

// slowCopier is an Azure whose copies end only while they are watched.
type slowCopier struct {
	pending, copied string // the sources
	looks, starts   int
}

func (c *slowCopier) answer(w http.ResponseWriter, r *http.Request) bool {
	w.Header().Set("X-Ms-Copy-Id", "1")
	switch source := r.Header.Get("X-Ms-Copy-Source"); {
	case r.Header.Get("X-Ms-Copy-Action") == "abort":
		c.pending = ""
		w.WriteHeader(http.StatusNoContent)
	case source != "" && c.pending != "":
		refuse(w, http.StatusConflict, "PendingCopyOperation")
	case source != "":
		c.pending, c.starts = source, c.starts+1
		w.WriteHeader(http.StatusInternalServerError) // although it has started
	case strings.HasSuffix(r.URL.Path, "/from"):
		w.Header().Set("ETag", `"v"`)
	default:
		w.Header().Set("X-Ms-Copy-Source", c.pending)
		w.Header().Set("X-Ms-Copy-Status", "pending")
		if c.looks++; c.looks == 3 {
			c.copied, c.pending = c.pending, ""
			w.Header().Set("X-Ms-Copy-Status", "success")
		}
	}
	return true
}

func TestAzurePendingCopies(t *testing.T) {
	for _, pending := range []string{"", "http://127.0.0.1/account/bucket/of-a-killed-run"} {
		server := &slowCopier{pending: pending}
		s := serve(t, azure.Dial, quirk(server.answer).before(nil))
		err := s.Copy(t.Context(), store.Object{Path: "az://bucket/from", Size: 1, Version: "v"}, "az://bucket/to")
		if err != nil || !strings.Contains(server.copied, "/from") || server.starts != 1 {
			t.Errorf("got %v, and %+v", err, server)
		}
	}
}

func TestAzureRemovesOnlyEmptyFolders(t *testing.T) {
	paths := map[string]bool{"d": true, "d/a": true}
	s := serve(t, azure.Dial, quirk(func(w http.ResponseWriter, r *http.Request) bool {
		path := strings.TrimPrefix(r.URL.Path, "/account/bucket/")
		if paths[path+"/a"] {
			return refuse(w, http.StatusConflict, "DirectoryIsNotEmpty")
		}
		delete(paths, path)
		w.WriteHeader(http.StatusAccepted)
		return true
	}).before(nil))
	for i, path := range []string{"d", "d/a", "d"} {
		if err := s.Remove(t.Context(), "az://bucket/"+path); err != nil || len(paths) != 2-i {
			t.Errorf("removing %s leaves %v, %v", path, paths, err)
		}
	}
}
