//go:build linux

package publish

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/disk"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// onEachFileSystem runs a test with an exchange and without. Intercept keeps to that.
func onEachFileSystem(t *testing.T, test func(t *testing.T, target string, intercept func(func(op, path string) error))) {
	for _, lacking := range []string{"nothing", "exchange"} {
		for _, target := range []string{"out", "out.csv"} {
			t.Run(target+" lacking "+lacking, func(t *testing.T) {
				intercept := func(fail func(op, path string) error) {
					t.Cleanup(disk.Intercept(func(op, path string) error {
						if op == lacking {
							return errors.ErrUnsupported
						} else if fail == nil {
							return nil
						}
						return fail(op, path)
					}))
				}
				intercept(nil)
				test(t, target, intercept)
			})
		}
	}
}

func (p place) wantNoLitter(t *testing.T) {
	t.Helper()
	if litter, _ := filepath.Glob(filepath.Join(p.root, stagingPrefix+"*")); len(litter) > 0 {
		t.Errorf("left behind: %q", litter)
	}
}

// A disk that fails from some operation on is left as by a kill at that instant.
func TestDeathAtEachOperation(t *testing.T) {
	onEachFileSystem(t, func(t *testing.T, target string, intercept func(func(op, path string) error)) {
		p := newFolder(t)
		o := p.options(target, "overwrite")
		old, next := newResult("old", min(2, o.Capacity())), newResult("next", 1)
		old.mustPublish(t, o)
		for n, operations := 1, 1; operations >= n-1 && !t.Failed(); n++ {
			operations = 0
			intercept(func(string, string) error {
				if operations++; operations >= n {
					return syscall.EIO
				}
				return nil
			})
			_, err := next.publish(t.Context(), o)
			intercept(nil)
			if _, missing := os.Stat(backupPath(o.Path)); missing == nil {
				_, err := old.publish(t.Context(), p.options(target, "error"))
				wantRefusal(t, err, "already exists")
			}
			files := visible(p.files())
			if !maps.Equal(files, next.at(target)) && (err == nil || !maps.Equal(files, old.at(target))) {
				t.Errorf("operation %d: %v, with the files %v", n, err, slices.Sorted(maps.Keys(files)))
			}
			old.mustPublish(t, o)
			p.want(t, old.at(target))
			p.wantNoLitter(t)
		}
	})
}

func TestOrderOfSyncs(t *testing.T) {
	p := newFolder(t)
	o := p.options("out", "overwrite")
	newResult("old", 1).mustPublish(t, o)
	var steps []string
	defer disk.Intercept(func(op, path string) error {
		name := filepath.Base(path)
		if path == p.root {
			name = "parent"
		} else if strings.HasPrefix(name, stagingPrefix) {
			name = "hidden"
		}
		if op == "sync" || op == "exchange" || op == "remove" && partPattern.MatchString(name) {
			steps = append(steps, op+" "+name)
		}
		return nil
	})()
	newResult("new", 1).mustPublish(t, o)
	if want := "sync 0.partial, sync _SUCCESS, sync hidden, exchange out, sync parent, remove part-00000.csv"; strings.Join(steps, ", ") != want {
		t.Errorf("got %q", steps)
	}
}

func TestLocalRunsTakeTurns(t *testing.T) {
	onEachFileSystem(t, func(t *testing.T, target string, _ func(func(op, path string) error)) {
		for ifExists, want := range map[string]int64{"error": 1, "skip": 1, "overwrite": 8} {
			p := newFolder(t)
			o := p.options(target, ifExists)
			var results []result
			for i := range 8 {
				results = append(results, newResult(fmt.Sprint(i), min(1+i%3, o.Capacity())))
			}
			published := race(t, o, results)
			if published != want || !slices.ContainsFunc(results, func(r result) bool { return maps.Equal(p.files(), r.at(target)) }) {
				t.Errorf("%s: %d runs published, leaving %v", ifExists, published, slices.Sorted(maps.Keys(p.files())))
			}
			p.wantNoLitter(t)
		}
	})
}

func TestFileThatArrivesDuringTheSwapIsKept(t *testing.T) {
	onEachFileSystem(t, func(t *testing.T, target string, intercept func(func(op, path string) error)) {
		for _, theirs := range map[string][]string{"out": {"out/notes", "out/part-00000.csv"}, "out.csv": {"out.csv"}}[target] {
			p, old := newFolder(t), newResult("old", 1)
			o, want := p.options(target, "overwrite"), old.at(target)
			intercept(nil)
			old.mustPublish(t, o)
			s, err := Begin(t.Context(), o, 0)
			must(t, err)
			must(t, newResult("new", 1).writeTo(s))
			arrive := sync.OnceFunc(func() { p.set(theirs, "theirs") })
			intercept(func(op, path string) error {
				if op == "close" && strings.HasPrefix(path, o.Path) && strings.HasSuffix(path, ".csv") { // it has been examined
					arrive()
				}
				return nil
			})
			if _, err = s.Publish(t.Context()); fault.KindOf(err) != fault.Storage {
				t.Errorf("%s: got %v", theirs, err)
			}
			s.Close()
			want[theirs] = "theirs"
			p.want(t, want)
		}
	})
}

func TestLinksAreNotFollowedIntoOtherFolders(t *testing.T) {
	p, r := newFolder(t), newResult("a", 1)
	r.mustPublish(t, p.options("other", ""))
	dead := stagingPrefix + strings.Repeat("A", 26)
	p.set(dead+claimSuffix, "")
	must(t, os.Symlink("other", filepath.Join(p.root, dead)))
	r.mustPublish(t, p.options("out", ""))
	must(t, os.Remove(filepath.Join(p.root, dead)))

	link := filepath.Join(p.root, "out/part-00001.csv")
	must(t, os.Symlink("../other/part-00000.csv", link))
	_, err := r.publish(t.Context(), p.options("out", "overwrite"))
	wantRefusal(t, err, "did not write")
	must(t, os.Remove(link))
	want := r.at("other")
	maps.Copy(want, r.at("out"))
	p.want(t, want)
}

func TestSweepSparesLiveRunsAndOtherFiles(t *testing.T) {
	p, live, r := newFolder(t), newResult("live", 2), newResult("a", 1)
	s, err := Begin(t.Context(), p.options("live", ""), 0)
	must(t, err)
	must(t, live.writeTo(s))
	dead := stagingPrefix + strings.Repeat("A", 26)
	for name, content := range map[string]string{claimSuffix: "", "/0.partial": "", "/part-00000.csv": signature, "/part-00001.csv": "theirs"} {
		p.set(dead+name, content)
	}
	r.mustPublish(t, p.options("out", ""))
	_, err = s.Publish(t.Context())
	must(t, err)
	s.Close()
	want := map[string]string{dead + "/part-00001.csv": "theirs"}
	maps.Copy(want, live.at("live"))
	maps.Copy(want, r.at("out"))
	p.want(t, want)
}
