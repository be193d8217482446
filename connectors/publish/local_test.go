package publish

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"testing"
)

// localFiles returns the files below a folder.
func localFiles(t *testing.T, dir string) map[string]string {
	t.Helper()
	all := map[string]string{}
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(filepath.Join(dir, path))
		all[path] = string(content)
		return err
	}))
	return all
}

func TestLocalOverlap(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.MkdirAll("data/in", 0o777))
	must(t, os.WriteFile("data/in/a.csv", nil, 0o666))
	must(t, os.Symlink("data/in", "link"))
	check := func(path string, inputs ...string) error {
		o := options(path, "overwrite")
		o.Inputs = inputs
		_, err := Check(t.Context(), o)
		return err
	}
	for _, paths := range [][2]string{
		{"data/in", "data/in"},
		{"data", "link/a.csv"},
		{"link/new/out", "data/in"},
		{"link/a.csv", "data/in/a.csv"},
		{"link", "data/in/*.csv"},
		{"data/out", "data/**/*.csv"},
	} {
		wantRefusal(t, check(paths[0], paths[1]), "overlaps")
	}
	must(t, check("data/in/out", "data/in/*.csv", "link/a.csv", "data/i"))
	t.Chdir(t.TempDir())
	must(t, check(".", "s3://bucket/in"))
}

func TestLinkedTargetStaysALink(t *testing.T) {
	dir, link, r := t.TempDir(), filepath.Join(t.TempDir(), "link"), newResult("a", 2)
	must(t, os.Mkdir(filepath.Join(dir, "out"), 0o777))
	must(t, os.Symlink(filepath.Join(dir, "out"), link))
	r.mustPublish(t, options(link, ""))
	if !maps.Equal(localFiles(t, dir), r.at("out")) {
		t.Error("the output is not where the link leads")
	}
}

func TestCloseRemovesParents(t *testing.T) {
	dir := t.TempDir()
	s, err := Begin(t.Context(), options(filepath.Join(dir, "a", "b", "out"), ""), 0)
	must(t, err)
	must(t, newResult("a", 2).writeTo(s))
	s.Close()
	must(t, os.Remove(dir))
}
