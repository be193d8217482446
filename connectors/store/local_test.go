package store_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// enterTree makes the working folder a new one with these files. "a>b" is a
// link from a to b, and a file whose name has "empty" in it is so.
func enterTree(t *testing.T, files string) {
	t.Helper()
	t.Chdir(t.TempDir())
	for file := range strings.FieldsSeq(files) {
		name, target, isLink := strings.Cut(file, ">")
		if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
			t.Fatal(err)
		}
		content := []byte(name)
		if strings.Contains(name, "empty") {
			content = nil
		}
		if isLink {
			if err := os.Symlink(target, name); err != nil {
				t.Skipf("links cannot be made here: %v", err)
			}
		} else if err := os.WriteFile(name, content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func TestList(t *testing.T) {
	const spark = "d/b.pq d/a.pq d/_SUCCESS d/.a.pq.crc d/empty.pq d/_temporary/0/c.pq d/_k=1/c.pq d/k=2/x/e d/.git/f.pq"
	for _, c := range []struct{ name, tree, paths, want string }{
		{"folder", spark, "d", "d/_k=1/c.pq d/a.pq d/b.pq d/k=2/x/e"},
		{"trailing slash", "d/a", "d/", "d/a"},
		{"star", spark, "d/*.pq", "d/a.pq d/b.pq"},
		{"star over folders", spark, "d/*", "d/_k=1/c.pq d/a.pq d/b.pq d/k=2/x/e"},
		{"double star", spark, "**/*.pq", "d/_k=1/c.pq d/a.pq d/b.pq"},
		{"double star last", spark, "d/**", "d/_k=1/c.pq d/a.pq d/b.pq d/k=2/x/e"},
		{"braces and classes", "a1 a2 a3 b1 c1", "{a,b}[12] ?3", "a1 a2 a3 b1"},
		{"glob with a slash last", "d/a/x d/b", "d/*/", "d/a/x"},
		{"glob through a file", "d/a/x d/b", "d/*/x", "d/a/x"},
		{"glob above", "d/a e/b", "d/../e/*", "d/../e/b"},
		{"hidden but named", spark, "d/_SUCCESS d/_temporary d/empty.pq", "d/_SUCCESS d/_temporary/0/c.pq d/empty.pq"},
		{"glob below a hidden folder", "_d/a _d/_b", "_d/*", "_d/a"},
		{"name that looks like a glob", "a[1] a1", "a[1]", "a[1]"},
		{"each file once", "d/a d/b l>d m>d/a", "d/a d ./d/* l m", "d/a d/b"},
		{"links are followed", "d/l>../e d/m>../f e/a f", "d", "d/l/a d/m"},
		{"link back up", "d/a d/up>.. other", "d", "d/a"},
		{"link back up in a glob", "d/a d/up>.. other", "d/**", "d/a"},
		{"links in a ring", "d/x/a d/y/b d/x/l>../y d/y/l>../x", "d/**/[ab]", "d/x/a d/x/l/b"},
		{"plain metadata folder", "d/metadata/notes.json", "d", "d/metadata/notes.json"},
		{"one file of a lake", "d/_delta_log/0.json d/a", "d/a", "d/a"},
	} {
		t.Run(c.name, func(t *testing.T) {
			enterTree(t, c.tree)
			found, err := store.Local{}.Find(t.Context(), strings.Fields(c.paths), nil)
			var files []string
			for _, file := range found.Files {
				files = append(files, file.Path)
			}
			if got := filepath.ToSlash(strings.Join(files, " ")); err != nil || got != c.want {
				t.Errorf("got %q, %v, want %q", got, err, c.want)
			}
		})
	}
}

func TestListRefuses(t *testing.T) {
	for _, c := range []struct{ tree, paths, want string }{
		{"a", "a b", "b: no such file or folder"},
		{"a", "a/b", "a/b: no such file or folder"},
		{"d/_SUCCESS d/empty", "d", "d: the folder holds no data file"},
		{"a d/.b d/empty", "a d/*", "d/*: the glob matches no data file"},
		{"a", "d/*", "d/*: the glob matches no data file"},
		{"a", "a[", "not a valid glob"},
		{"d/a d/l>gone", "d", "a symbolic link leads nowhere"},
		{"d/a d/l>gone", "d/*", "a symbolic link leads nowhere"},
		{"a", "ftp://localhost/a", "ftp:// URLs are not supported"},
	} {
		t.Run(c.paths, func(t *testing.T) {
			enterTree(t, c.tree)
			files, err := store.Local{}.Find(t.Context(), strings.Fields(c.paths), nil)
			if fault.KindOf(err) != fault.Job || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %q, %v, want a job error with %q", fmt.Sprint(files), err, c.want)
			}
		})
	}
}

func TestFindRecognisesTables(t *testing.T) {
	const delta = "d/t/_delta_log/0.json d/t/k=1/a.pq l>d/t/k=1"
	for _, c := range []struct{ tree, path, kind, inside string }{
		{delta, "d/t", "Delta", ""},
		{delta, "d", "Delta", ""},
		{delta, "d/t/k=1", "Delta", "d/t/k=1"},
		{delta, "d/**/*.pq", "Delta", "d/t/k=1/a.pq"},
		{delta, "l", "Delta", "l"},
		{"t/.hoodie/x t/a", "t", "Hudi", ""},
		{"t/metadata/v1.metadata.json t/data/a", "t/data", "Iceberg", "t/data"},
		{"t/metadata/00001-9c12d441-03fe.gz.metadata.json t/data/a", "t", "Iceberg", ""},
	} {
		t.Run(c.path, func(t *testing.T) {
			enterTree(t, c.tree)
			found, err := store.Local{}.Find(t.Context(), []string{c.path}, nil)
			if err != nil || len(found.Files) > 0 || len(found.Tables) != 1 || found.Tables[0].Kind != c.kind || found.Tables[0].Inside != c.inside {
				t.Errorf("got %v, %v", found, err)
			}
		})
	}
}

func TestListStopsWhenCancelled(t *testing.T) {
	enterTree(t, "d/a")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, path := range []string{"d", "d/*"} {
		if _, err := (store.Local{}).Find(ctx, []string{path}, nil); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", path, err)
		}
	}
}

func TestOpen(t *testing.T) {
	enterTree(t, "abc")
	if _, err := (store.Local{}).Open(t.Context(), store.Object{Path: "gone"}); fault.KindOf(err) != fault.Job {
		t.Errorf("a missing file gives %v", err)
	}
	file, err := store.Local{}.Open(t.Context(), store.Object{Path: "abc"})
	if err != nil {
		t.Fatal(err)
	}
	tail := make([]byte, 2)
	_, err = file.ReadAt(tail, 1)
	if err = errors.Join(err, file.Close()); err != nil || string(tail) != "bc" || file.Size() != 3 {
		t.Errorf("got %q of %d bytes, %v", tail, file.Size(), err)
	}
}

func TestUploadSweepsOnlyDeadOnes(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("uploads are not locked here")
	}
	enterTree(t, "d/.sage-pipe-upload-"+strings.Repeat("A", 26))
	live, err := store.Local{}.Create(t.Context(), "d/a")
	if err != nil {
		t.Fatal(err)
	}
	_, putErr := store.Local{}.Put(t.Context(), "d/b", nil, store.Expect{Absent: true})
	_, err = live.Commit()
	if names, _ := filepath.Glob("d/*"); errors.Join(err, putErr) != nil || strings.Join(names, " ") != "d/a d/b" {
		t.Errorf("got %q, %v, %v", names, err, putErr)
	}
}
