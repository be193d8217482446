//go:build unix

package workdir

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/lake"
	"github.com/sage-pipe/sage-pipe/connectors/store"
)

// Files that are written together mostly get the same times, since the clock that dates them ticks slowly.
func TestALinkToATwinChangesTheFingerprint(t *testing.T) {
	for range 20 {
		dir, hashes := t.TempDir(), map[string]bool{}
		twins, link := []string{"a", "b"}, filepath.Join(dir, "current")
		for _, name := range twins {
			check(os.WriteFile(filepath.Join(dir, name), []byte(name), 0o600))
		}
		for _, name := range twins {
			check(os.Symlink(name, link))
			file := lake.File{Object: must(store.Local{}.Stat(t.Context(), link))}
			hashes[must(NewFingerprint(t.Context(), [][]lake.File{{file}})).Hash] = true
			check(os.Remove(link))
		}
		if len(hashes) != len(twins) {
			t.Fatal("two files have one fingerprint")
		}
	}
}
