package conformance

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

func TestConformance(t *testing.T) {
	checks := map[string]func(*testing.T, subject){
		"names": checkNames, "find": checkFind, "tables": checkTables, "children": checkChildren, "missing": checkMissing,
		"sizes": checkSizes, "conditions": checkConditions, "changes": checkChanges, "abort": checkAbort,
	}
	starts := maps.Clone(subjects)
	for vendor, start := range vendors {
		for name, protocols := range map[string][]string{"plain": nil, "http1": {"http/1.1"}, "http2": {"h2"}, "either": {"h2", "http/1.1"}} {
			starts[vendor+"-"+name] = func(t *testing.T) subject { return start(t, protocols...) }
		}
	}
	for name, start := range starts {
		t.Run(name, func(t *testing.T) {
			s := start(t)
			runAll := func(mood string) {
				for name, check := range checks {
					within := s
					within.root = store.Join(s.root, mood+name)
					t.Run(mood+name, func(t *testing.T) { check(t, within) })
				}
			}
			runAll("")
			if s.gateway == nil {
				return
			}
			_, err := s.Find(t.Context(), []string{strings.Replace(s.root, "bucket", "other", 1) + "/a"}, nil)
			if fault.KindOf(err) != fault.Job || !strings.Contains(err.Error(), "no bucket or container other") {
				t.Errorf("a missing bucket gives %v", err)
			}
			s.gateway.misbehave()
			runAll("faulty-")
		})
	}
}

func (s subject) path(name string) string { return store.Join(s.root, name) }

func (s subject) relative(path string) string {
	return filepath.ToSlash(strings.TrimPrefix(path, s.path("")))
}

func (s subject) names(files []store.Object) string {
	var names []string
	for _, file := range files {
		names = append(names, s.relative(file.Path))
	}
	return strings.Join(names, " ")
}

// fill writes files that hold their names, or nothing if these have "empty" in them.
func (s subject) fill(t *testing.T, names string) {
	for name := range strings.FieldsSeq(names) {
		content := []byte(name)
		if strings.Contains(name, "empty") {
			content = nil
		}
		s.put(t, name, content)
	}
}

func (s subject) put(t *testing.T, name string, content []byte) store.Object {
	t.Helper()
	object, err := s.Put(t.Context(), s.path(name), content, store.Expect{})
	check(t, err)
	return object
}

func (s subject) read(ctx context.Context, object store.Object) ([]byte, error) {
	file, err := s.Open(ctx, object)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if p, ok := file.(column.Prefetcher); ok {
		defer p.Prefetch([]column.Range{{Size: file.Size() / 2}})()
	}
	return io.ReadAll(io.NewSectionReader(file, 0, file.Size()))
}

func (s subject) holds(t *testing.T, object store.Object, want []byte) {
	t.Helper()
	if got, err := s.read(t.Context(), object); err != nil || !bytes.Equal(got, want) {
		t.Errorf("%s: read %d bytes that are not the %d written, %v", object.Path, len(got), len(want), err)
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func noise(size int) []byte {
	content := make([]byte, size)
	must(rand.NewChaCha8([32]byte{byte(size)}).Read(content))
	return content
}

func checkNames(t *testing.T, s subject) {
	for i, name := range []string{"t=10%3A30/a", "a+b c/d+e f", "100%/é&#", "a[1]"} {
		name = fmt.Sprintf("%d/%s", i, name)
		s.put(t, name, []byte(name))
		for _, path := range []string{name, name[:1]} {
			found, err := s.Find(t.Context(), []string{s.path(path)}, nil)
			if err != nil || s.names(found.Files) != name {
				t.Fatalf("%s: found %v, %v", path, found, err)
			}
			s.holds(t, found.Files[0], []byte(name))
		}
		check(t, s.Copy(t.Context(), must(s.Stat(t.Context(), s.path(name))), s.path("copy/"+name)))
		s.holds(t, store.Object{Path: s.path("copy/" + name)}, []byte(name))
	}
}

func checkFind(t *testing.T, s subject) {
	s.fill(t, "d/b.pq d/a.pq d/_SUCCESS d/.a.pq.crc d/empty.pq d/_temporary/0/c.pq d/_k=1/c.pq d/k=2/x/e d2/f d.pq e/_SUCCESS")
	const all = "d/_k=1/c.pq d/a.pq d/b.pq d/k=2/x/e"
	find := func(names string, enter func(string) bool) (string, error) {
		var paths []string
		for name := range strings.FieldsSeq(names) {
			paths = append(paths, s.path(name))
		}
		found, err := s.Find(t.Context(), paths, enter)
		return s.names(found.Files), err
	}
	for paths, want := range map[string]string{
		"d": all, "d/": all, "d/*": all, "d/**": all, "d/a.pq d d/*": all,
		"d/*.pq": "d/a.pq d/b.pq", "**/*.pq": "d.pq d/_k=1/c.pq d/a.pq d/b.pq", "d/*/": "d/_k=1/c.pq d/k=2/x/e",
		"d/*/x/e": "d/k=2/x/e", "{d2,d/k=2/x}/[ef]": "d/k=2/x/e d2/f", "d?/f": "d2/f", "d/_temporary/*": "d/_temporary/0/c.pq",
		"d/_SUCCESS d/_temporary d/empty.pq": "d/_SUCCESS d/_temporary/0/c.pq d/empty.pq",
	} {
		if got, err := find(paths, nil); err != nil || got != want {
			t.Errorf("%s: got %q, %v, want %q", paths, got, err, want)
		}
	}
	for paths, want := range map[string]string{
		"d/a": "no such file", "d/a.pq/x": "no such file", "e": "holds no data", "e/*": "matches no data", "f/*": "matches no data", "d[": "not a valid glob",
	} {
		if _, err := find(paths, nil); fault.KindOf(err) != fault.Job || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", paths, err, want)
		}
	}
	for paths, want := range map[string]string{"d": "d/_k=1/c.pq d/a.pq d/b.pq", "d/k*": ""} {
		if got, err := find(paths, func(folder string) bool { return s.relative(folder) != "d/k=2" }); err != nil || got != want {
			t.Errorf("%s, pruned: got %q, %v, want %q", paths, got, err, want)
		}
	}
}

func checkTables(t *testing.T, s subject) {
	s.fill(t, "d/t/_delta_log/0.json d/t/k=1/a.pq h/.hoodie/x h/a i/metadata/v1.metadata.json i/data/a p/metadata/notes.json")
	for path, want := range map[string]string{
		"d/t": "Delta d/t ", "d": "Delta d/t ", "d/t/k=1": "Delta d/t d/t/k=1", "d/**/*.pq": "Delta d/t d/t/k=1/a.pq",
		"h": "Hudi h ", "i": "Iceberg i ", "i/data": "Iceberg i i/data", "p": "p/metadata/notes.json", "h/a": "h/a",
	} {
		found, err := s.Find(t.Context(), []string{s.path(path)}, nil)
		got := s.names(found.Files)
		for _, table := range found.Tables {
			got += table.Kind + " " + s.relative(table.Root) + " " + s.relative(table.Inside)
		}
		if err != nil || got != want {
			t.Errorf("%s: got %q, %v, want %q", path, got, err, want)
		}
	}
}

func checkChildren(t *testing.T, s subject) {
	s.fill(t, "d/_a d/empty d/b/c d/b-/c d/.e/f d2/g")
	files, folders, err := s.Children(t.Context(), s.path("d"))
	if want := fmt.Sprint([]string{s.path("d/.e"), s.path("d/b"), s.path("d/b-")}); err != nil || s.names(files) != "d/_a d/empty" || fmt.Sprint(folders) != want {
		t.Fatalf("got %v and %v, %v", files, folders, err)
	}
	if stat := must(s.Stat(t.Context(), files[0].Path)); stat.Version != files[0].Version || stat.Size != 4 || files[0].Size != 4 || stat.Modified.IsZero() {
		t.Errorf("listed as %v, described as %v", files[0], stat)
	}
}

func checkMissing(t *testing.T, s subject) {
	gone := s.put(t, "gone", []byte("x")).Path
	check(t, s.Remove(t.Context(), gone))
	check(t, s.Remove(t.Context(), gone))
	if _, err := s.Stat(t.Context(), gone); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("Stat gives %v", err)
	}
	if _, err := s.Open(t.Context(), store.Object{Path: gone}); !errors.Is(err, fs.ErrNotExist) || fault.KindOf(err) != fault.Job {
		t.Errorf("Open gives %v", err)
	}
	if files, folders, err := s.Children(t.Context(), gone); len(files)+len(folders) > 0 || err != nil {
		t.Errorf("Children gives %v, %v, %v", files, folders, err)
	}
}

func checkSizes(t *testing.T, s subject) {
	for _, size := range []int{0, 1, partSize, partSize + 1, 2 * partSize, 34*partSize + 7} {
		content, path := noise(size), s.path(fmt.Sprint(size))
		upload := must(s.Create(t.Context(), path))
		must(upload.Write(content[:size/3]))
		must(upload.Write(content[size/3:]))
		if _, err := s.Stat(t.Context(), path); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("before the commit, Stat gives %v", err)
		}
		object, err := upload.Commit()
		check(t, err)
		upload.Abort()
		s.holds(t, object, content)
		check(t, s.Copy(t.Context(), object, s.path("copy")))
		s.holds(t, store.Object{Path: s.path("copy")}, content)
	}
	s.leaves(t, "0 1 131072 2228231 65536 65537 copy")
}

func (s subject) leaves(t *testing.T, want string) {
	t.Helper()
	if files, _, err := s.Children(t.Context(), s.root); err != nil || s.names(files) != want {
		t.Errorf("left %q, %v, want %q", s.names(files), err, want)
	}
	if s.uploads != nil && s.uploads() > 0 {
		t.Errorf("left %d uploads open", s.uploads())
	}
}

func checkConditions(t *testing.T, s subject) {
	put := func(content string, expect store.Expect) (store.Object, error) {
		return s.Put(t.Context(), s.path("lock"), []byte(content), expect)
	}
	first, err := put("a", store.Expect{Absent: true})
	check(t, err)
	if _, err := put("bb", store.Expect{Absent: true}); !errors.Is(err, fs.ErrExist) {
		t.Errorf("a second creation gives %v", err)
	}
	second, err := put("ccc", store.Expect{Version: first.Version})
	check(t, err)
	if _, err := put("dddd", store.Expect{Version: first.Version}); !errors.Is(err, fs.ErrExist) {
		t.Errorf("an old version gives %v", err)
	}
	s.holds(t, second, []byte("ccc"))
}

func checkChanges(t *testing.T, s subject) {
	old := s.put(t, "a", []byte("old"))
	s.put(t, "a", []byte("newer"))
	if got, err := s.read(t.Context(), old); fault.KindOf(err) != fault.Storage || !strings.Contains(err.Error(), "changed") {
		t.Errorf("got %q, %v", got, err)
	}
}

func checkAbort(t *testing.T, s subject) {
	old := s.put(t, "old", []byte("old"))
	for _, name := range []string{"old", "new"} {
		ctx, cancel := context.WithCancel(t.Context())
		upload := must(s.Create(ctx, s.path(name)))
		must(upload.Write(noise(7 * partSize)))
		cancel()
		upload.Abort()
	}
	s.holds(t, old, []byte("old"))
	s.leaves(t, "old")
}
