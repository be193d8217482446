package publish

import (
	"context"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// place is a folder or a bucket.
type place struct {
	store store.Store
	root  string
	set   func(name, content string)
	files func() map[string]string
}

func newBucket(t *testing.T) (place, *storetest.Memory) {
	s, m := storetest.New(t)
	return place{s, "s3://bucket", func(name, content string) { m.Set(name, []byte(content)) }, m.Files}, m
}

func newFolder(t *testing.T) place {
	dir := t.TempDir()
	return place{store.Local{}, dir, func(name, content string) {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o777))
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o666))
	}, func() map[string]string { return localFiles(t, dir) }}
}

func everywhere(t *testing.T, test func(*testing.T, place)) {
	t.Run("local", func(t *testing.T) { test(t, newFolder(t)) })
	t.Run("bucket", func(t *testing.T) {
		p, _ := newBucket(t)
		test(t, p)
	})
}

func (p place) options(name, ifExists string) Options {
	o := options(store.Join(p.root, name), ifExists)
	o.Store = p.store
	return o
}

func (p place) want(t *testing.T, want map[string]string) {
	t.Helper()
	if got := p.files(); !maps.Equal(got, want) {
		t.Errorf("got the files %v, want %v, or their contents differ", slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	}
}

func TestIfExists(t *testing.T) {
	const writes, skips, exists, foreign = "", "skip", "already exists", "did not write"
	const part = "out/part-00003.csv"
	type files = map[string]string
	for name, c := range map[string]struct {
		target string
		before files
		want   [3]string // for error, skip and overwrite
	}{
		"nothing":         {"out", nil, [3]string{writes, writes, writes}},
		"no file":         {"out.csv", nil, [3]string{writes, writes, writes}},
		"complete":        {"out", newResult("old", 3).at("out"), [3]string{exists, skips, writes}},
		"our file":        {"out.csv", files{"out.csv": signature}, [3]string{exists, skips, writes}},
		"incomplete":      {"out", files{part: signature}, [3]string{exists, writes, writes}},
		"other formats":   {"out", files{"out/part-00000.parquet": signature, "out/part-00001.mtx.zst": signature}, [3]string{exists, writes, writes}},
		"foreign file":    {"out.csv", files{"out.csv": "theirs"}, [3]string{exists, skips, foreign}},
		"foreign dataset": {"out", files{part: "theirs", "out/_SUCCESS": ""}, [3]string{exists, skips, foreign}},
		"foreign seal":    {"out", files{"out/_SUCCESS": "{}"}, [3]string{exists, skips, foreign}},
		"foreign name":    {"out", files{"out/notes.csv": signature}, [3]string{exists, foreign, foreign}},
		"foreign folder":  {"out", files{"out/a/b/part-00000.csv": signature}, [3]string{exists, foreign, foreign}},
		"a file":          {"out", files{"out": signature}, [3]string{"is a file", "is a file", "is a file"}},
		"a folder":        {"out.csv", files{"out.csv/a": signature}, [3]string{"is a folder", "is a folder", "is a folder"}},
	} {
		for i, ifExists := range []string{"error", "skip", "overwrite"} {
			t.Run(name+"/"+ifExists, func(t *testing.T) {
				everywhere(t, func(t *testing.T, p place) {
					r, o, want := newResult("new", 2), p.options(c.target, ifExists), c.want[i]
					r = r[:min(len(r), o.Capacity())]
					s, err := Begin(t.Context(), o, 0)
					must(t, err)
					must(t, r.writeTo(s))
					for name, content := range c.before { // they arrive while the job runs
						p.set(name, content)
					}
					judge := func(skip bool, err error) {
						t.Helper()
						if want != writes && want != skips {
							wantRefusal(t, err, want)
						} else if err != nil || skip != (want == skips) {
							t.Errorf("skip %v, error %v", skip, err)
						}
					}
					judge(Check(t.Context(), o))
					judge(s.Publish(t.Context()))
					s.Close()
					if want == writes {
						p.want(t, r.at(c.target))
					} else {
						p.want(t, c.before)
					}
				})
			})
		}
	}
}

func TestUnpublishedRunChangesNothing(t *testing.T) {
	everywhere(t, func(t *testing.T, p place) {
		for _, name := range []string{"out", "out.csv"} {
			newResult("old", 1).mustPublish(t, p.options(name, ""))
			before := p.files()
			s, err := Begin(t.Context(), p.options(name, "overwrite"), 0)
			must(t, err)
			must(t, newResult("new", 1).writeTo(s))
			for file := range p.files() {
				if _, old := before[file]; !old && !strings.HasPrefix(file, stagingPrefix) {
					t.Errorf("%s is in sight", file)
				}
			}
			s.Close()
			p.want(t, before)
		}
	})
}

func TestConfirmHasTheLastWord(t *testing.T) {
	everywhere(t, func(t *testing.T, p place) {
		for _, name := range []string{"out", "out.csv"} {
			o, next, outdated := p.options(name, "overwrite"), newResult("new", 1), errors.New("outdated")
			newResult("old", 1).mustPublish(t, o)
			p.set("work", next[0])
			before := p.files()
			o.Confirm = func(ctx context.Context) error {
				ctx, cancel := context.WithTimeout(ctx, 50*time.Millisecond)
				defer cancel()
				if _, err := next.publish(ctx, p.options(name, "overwrite")); err == nil {
					t.Error("the output is not locked")
				}
				return outdated
			}
			_, written := next.publish(t.Context(), o)
			_, copied := Files(t.Context(), o, []store.Object{{Path: store.Join(p.root, "work"), Size: int64(len(next[0]))}})
			if !errors.Is(written, outdated) || !errors.Is(copied, outdated) {
				t.Errorf("got %v and %v", written, copied)
			}
			p.want(t, before)
		}
	})
}

func TestFilesOfOtherWriters(t *testing.T) {
	everywhere(t, func(t *testing.T, p place) {
		r, o := newResult("a", 2), p.options("out", "")
		p.set("work/1", r[0])
		p.set("work/0", r[1])
		want := p.files()
		maps.Copy(want, r.at("out"))
		var files []store.Object
		for _, name := range []string{"work/1", "work/0"} {
			file, err := o.Store.Stat(t.Context(), store.Join(p.root, name))
			must(t, err)
			files = append(files, file)
		}
		_, err := Files(t.Context(), p.options("out.csv", ""), files)
		wantRefusal(t, err, "not 2")
		_, err = Files(t.Context(), o, files)
		must(t, err)
		p.want(t, want)
	})
}

func TestFilesGetTheModeOfTheOutput(t *testing.T) {
	p := newFolder(t)
	p.set("usual", newResult("a", 1)[0])
	p.set("private", newResult("a", 1)[0])
	must(t, os.Chmod(filepath.Join(p.root, "private"), 0o400))
	usual, err := os.Stat(filepath.Join(p.root, "usual"))
	must(t, err)
	_, err = Files(t.Context(), p.options("out", ""), []store.Object{{Path: filepath.Join(p.root, "usual")}, {Path: filepath.Join(p.root, "private")}})
	must(t, err)
	parts, _ := filepath.Glob(filepath.Join(p.root, "out", "part-*"))
	for i, linked := range []bool{true, false} {
		info, err := os.Stat(parts[i])
		must(t, err)
		if info.Mode() != usual.Mode() || os.SameFile(info, usual) != linked {
			t.Errorf("part %d has mode %v, want %v, and linked %v", i, info.Mode(), usual.Mode(), linked)
		}
	}
}

func TestFilesFromAnywhere(t *testing.T) {
	for _, c := range []struct{ from, to string }{{"disk", "disk"}, {"disk", "bucket"}, {"bucket", "disk"}, {"bucket", "bucket"}} {
		for _, name := range []string{"out", "out.csv"} {
			t.Run(c.from+"/"+c.to+"/"+name, func(t *testing.T) {
				bucket, _ := newBucket(t)
				places := map[string]place{"disk": newFolder(t), "bucket": bucket}
				from, to := places[c.from], places[c.to]
				o := to.options(name, "overwrite")
				o.Store = store.Router{Buckets: bucket.store}
				r := newResult("a", min(9, o.Capacity()))
				r[0] += strings.Repeat("-", 2*copyBuffer)
				var files []store.Object
				for i, content := range r {
					name := "work/" + string(rune('a'+i))
					from.set(name, content)
					file, err := o.Store.Stat(t.Context(), store.Join(from.root, name))
					must(t, err)
					files = append(files, file)
				}
				want := to.files()
				maps.Copy(want, r.at(name))
				for range 2 {
					_, err := Files(t.Context(), o, files)
					must(t, err)
					to.want(t, want)
				}

				o.Path = store.Join(to.root, "other-"+name)
				files[0].Version = "1" + files[0].Version
				if _, err := Files(t.Context(), o, files); fault.KindOf(err) != fault.Storage {
					t.Errorf("a changed file gives %v", err)
				}
			})
		}
	}
}
