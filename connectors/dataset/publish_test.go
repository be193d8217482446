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
		first.options = Options{Path: filepath.Join(dir, name), FileSize: 5000}
		second.options.Path = first.options.Path
		must(t, os.Mkdir(first.options.Path, 0o777)) // counts as no output
		_, err := first.run(t)
		must(t, err)
		before := snapshot(t, dir)

		_, err = Check(second.options)
		wantRefusal(t, err, "already exists")
		second.options.IfExists = "skip"
		if skip, err := Check(second.options); !skip || err != nil {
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
		_, err = Check(j.options)
		wantRefusal(t, err, "did not write")
		if left := snapshot(t, dir); left[name] == "" || len(left) != 1+strings.Count(name, "/") {
			t.Errorf("%s: the folder holds %v", name, slices.Collect(maps.Keys(left)))
		}
	}
}

func TestSkipNeedsACompleteOutput(t *testing.T) {
	j := integerJob(t, 2)
	j.options.IfExists = "skip"
	_, err := j.run(t)
	must(t, err)
	must(t, os.Remove(filepath.Join(j.options.Path, successName)))
	if skip, err := Check(j.options); skip || err != nil {
		t.Errorf("skip: %v, %v", skip, err)
	}
}

func TestOverlap(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.MkdirAll("data/in", 0o777))
	must(t, os.WriteFile("data/in/a.parquet", nil, 0o666))
	must(t, os.Symlink("data/in", "link"))
	for _, paths := range [][2]string{
		{"data/in", "data/in"}, {"data", "link/a.parquet"}, {"link/new/out", "data/in"},
		{"link/a.parquet", "data/in/a.parquet"}, {"link", "data/in/*.parquet"},
	} {
		_, err := Check(Options{Path: paths[0], IfExists: "overwrite", Inputs: paths[1:]})
		wantRefusal(t, err, "overlaps")
	}
	_, err := Check(Options{Path: "data/in/out", Inputs: []string{"data/in/*.parquet", "link/a.parquet", "data/i"}})
	must(t, err)
}

func TestLinkedTargetStaysALink(t *testing.T) {
	j, elsewhere := integerJob(t, 2), t.TempDir()
	must(t, os.Symlink(elsewhere, j.options.Path))
	stats, err := j.run(t)
	must(t, err)
	j.options.Path = elsewhere
	j.verify(t, stats)
}

func TestCloseRemovesParents(t *testing.T) {
	dir, j := t.TempDir(), integerJob(t, 2)
	j.options.Path = filepath.Join(dir, "a", "b", "out")
	w, _, err := j.start(t)
	must(t, err)
	if w.Close(); len(snapshot(t, dir)) > 0 {
		t.Errorf("left behind: %v", snapshot(t, dir))
	}
}

func TestSwapInTwoSteps(t *testing.T) {
	dir := t.TempDir()
	source, target := filepath.Join(dir, "new"), filepath.Join(dir, "out")
	must(t, os.MkdirAll(filepath.Join(target, "a"), 0o777))
	before := snapshot(t, dir)
	if _, err := swapInTwoSteps(source, target); err == nil || !maps.Equal(before, snapshot(t, dir)) {
		t.Errorf("a swap with nothing gave %v and left %v", err, snapshot(t, dir))
	}
	must(t, os.MkdirAll(filepath.Join(source, "b"), 0o777))
	old, err := swapInTwoSteps(source, target)
	must(t, err)
	must(t, os.Remove(filepath.Join(old, "a")))
	must(t, os.Remove(filepath.Join(target, "b")))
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
		_, err := Check(o)
		wantRefusal(t, err, words)
	}
}
