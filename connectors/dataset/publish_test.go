package dataset

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// snapshot returns everything below a folder.
func snapshot(t *testing.T, dir string) map[string]string {
	t.Helper()
	all := map[string]string{}
	must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		content, _ := os.ReadFile(path) // a folder has none
		all[strings.TrimPrefix(filepath.ToSlash(path[len(dir):]), "/")] = string(content)
		return err
	}))
	delete(all, "")
	return all
}

func wantRefusal(t *testing.T, err error, words string) {
	t.Helper()
	if fault.KindOf(err) != fault.Job || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want a job error with %q", err, words)
	}
}

func TestExistingOutput(t *testing.T) {
	for name, want := range map[string][]string{
		"out":         {"out", "out/_SUCCESS", "out/part-00000.parquet"},
		"out.parquet": {"out.parquet"},
	} {
		dir := t.TempDir()
		first, second := integerJob(t, 500, 500, 500), integerJob(t, 2)
		first.options = Options{Path: filepath.Join(dir, name)}
		if !first.options.SingleFile() {
			first.options.FileSize = 5000
		}
		second.options.Path = first.options.Path
		must(t, os.Mkdir(first.options.Path, 0o777)) // counts as no output
		_, err := first.run(t)
		must(t, err)
		before := snapshot(t, dir)

		_, err = Check(t.Context(), second.options)
		wantRefusal(t, err, "already exists")
		second.options.IfExists = "skip"
		if skip, err := Check(t.Context(), second.options); !skip || err != nil {
			t.Errorf("skip: %v, %v", skip, err)
		}
		second.options.IfExists = "overwrite"
		w, _, err := second.start(t)
		must(t, err)
		if w.Close(); !maps.Equal(before, snapshot(t, dir)) {
			t.Error("an unpublished run changed the folder")
		}

		stats, err := second.run(t)
		must(t, err)
		second.verify(t, stats)
		if got := slices.Sorted(maps.Keys(snapshot(t, dir))); !slices.Equal(got, want) {
			t.Errorf("the folder holds %v, want %v", got, want)
		}
	}
}

func TestForeignFilesAreKept(t *testing.T) {
	for _, name := range []string{"out/notes.txt", "out/part-00001.parquet", "out/_SUCCESS", "out/sub/x", "out.parquet"} {
		dir, j := t.TempDir(), integerJob(t, 2)
		top, _, _ := strings.Cut(name, "/")
		j.options = Options{Path: filepath.Join(dir, top), IfExists: "overwrite"}
		w, _, err := j.start(t)
		must(t, err)

		// It arrives while the job runs.
		path := filepath.Join(dir, name)
		must(t, os.MkdirAll(filepath.Dir(path), 0o777))
		must(t, parquet.WriteFile(path, []struct{ Row int64 }{{1}}))
		_, err = w.Publish(t.Context())
		wantRefusal(t, err, "did not write")
		w.Close()
		_, err = Check(t.Context(), j.options)
		wantRefusal(t, err, "did not write")
		if left := snapshot(t, dir); left[name] == "" || len(left) != 1+strings.Count(name, "/") {
			t.Errorf("%s: the folder holds %v", name, slices.Collect(maps.Keys(left)))
		}
	}
}

func TestBadOptions(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("file", nil, 0o666))
	for words, o := range map[string]Options{
		"output.compression": {Path: "out", Compression: "lz4"},
		"named \"ROW\"":      {Path: "out", ValueName: "ROW"},
		"is a file":          {Path: "file", IfExists: "overwrite"},
		"cannot use":         {Path: "file/out"},
	} {
		_, err := Check(t.Context(), o)
		wantRefusal(t, err, words)
	}
}
