//go:build linux

package pipeline

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/disk"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// troubles are the failures of a disk, with the operations that can meet them and the exit code that they deserve.
var troubles = []struct {
	err  error
	ops  string
	code int
}{
	{syscall.EIO, "", 5},
	{syscall.ENOSPC, "create mkdir link rename exchange write sync", 4},
	{syscall.EMFILE, "create open list", 4},
	{io.ErrShortWrite, "write", 5},
}

// repeats bounds the turns of a loop that are failed: the job makes thousands of like reads.
var repeats = flag.Int("repeats", 1, "how many disk operations to fail of those with the same call stack")

// operation is the nth that a run makes from a call stack.
type operation struct {
	stack [48]uintptr
	n     int
}

// TestEachDiskOperationFails fails one operation after another, until a run has no new one.
func TestEachDiskOperationFails(t *testing.T) {
	for _, workDir := range []bool{false, true} {
		t.Run(fmt.Sprint("work_dir ", workDir), func(t *testing.T) {
			f := newFaultyJob(t, workDir)
			for _, trouble := range troubles {
				tried := map[operation]bool{}
				for f.failOperation(t, tried, trouble.ops, trouble.err, trouble.code) {
				}
				t.Logf("%v: %d operations", trouble.err, len(tried))
			}
		})
	}
}

type faultEntry struct {
	Row   int64 `parquet:"row"`
	Col   int64 `parquet:"col"`
	Value int64 `parquet:"value"`
}

// faultyJob is a small job that spills, over an old output.
type faultyJob struct {
	Job
	dir       string
	old, want []faultEntry
	spare     int64
	oldFiles  string // a copy of the old output
}

func newFaultyJob(t *testing.T, workDir bool) *faultyJob {
	const inner, width = 2000, 16
	if _, err := os.Stat("/dev/shm"); err == nil {
		t.Setenv("TMPDIR", "/dev/shm") // where thousands of syncs take no time
	}
	inputs := t.TempDir()
	f := &faultyJob{dir: t.TempDir(), oldFiles: filepath.Join(inputs, "old")}
	var left, right []faultEntry
	sums := make([]int64, 2*width)
	for k := range int64(inner) {
		left = append(left, faultEntry{k % 2, k, k + 1})
		for col := range int64(width) {
			right = append(right, faultEntry{k, col, k ^ col})
			sums[k%2*width+col] += (k + 1) * (k ^ col)
		}
	}
	for i, sum := range sums {
		f.want = append(f.want, faultEntry{int64(i / width), int64(i % width), sum})
	}
	write := func(name string, entries []faultEntry) Matrix {
		path := filepath.Join(inputs, name)
		mustWork(t, parquet.WriteFile(path, entries))
		return Matrix{Paths: []string{path}}
	}
	f.Job = Job{Left: write("left.parquet", left), Right: write("right.parquet", right), Engine: Engine{Threads: 1, TempDir: f.dir, BlockSize: 64 << 10}}
	f.Output = Output{Path: f.oldFiles, Layout: "coo", IfExists: "overwrite"}
	earlier := f.Job
	earlier.Left = write("earlier.parquet", left[:1])
	_, err := Run(t.Context(), earlier)
	mustWork(t, err)
	f.old, f.Output.Path = f.output(t), filepath.Join(f.dir, "out")
	if workDir {
		f.Engine.WorkDir = filepath.Join(f.dir, "work")
	}
	for f.spare = 0; f.spare < 6<<20; f.spare += 128 << 10 {
		if summary, err := f.run(t.Context(), noFailure); err == nil && summary.Panels > 1 {
			return f
		}
	}
	t.Fatal("the job spills in no amount of memory")
	return nil
}

func noFailure(_, _ string) error { return nil }

func mustWork(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// run is [Run] with all scratch on disk, and with f.spare bytes left once the multiply
// begins. It calls fail from one goroutine at a time.
func (f *faultyJob) run(ctx context.Context, fail func(op, path string) error) (Summary, error) {
	ledger := memory.NewLedger(12 << 20)
	s := &session.Session{
		Config: session.Config{TempDir: f.dir}, Store: store.Router{},
		Env: work.Env{Memory: ledger, Scratch: scratch.NewSpace(ledger, scratch.Options{Dir: f.dir})},
	}
	ballast := ledger.NewArena()
	defer ballast.Free()
	cramp := sync.OnceFunc(func() { memory.Make[byte](ballast, int(ledger.Available()-f.spare)) })
	var mu sync.Mutex
	defer disk.Intercept(func(op, path string) error {
		mu.Lock()
		defer mu.Unlock()
		if s.Progress().Stage == "multiply" {
			cramp()
		}
		return fail(op, path)
	})()
	return run(ctx, s, parseJob(f.Job))
}

// failOperation runs the job with the first untried of some operations failing, and then
// again. It reports whether there was one.
func (f *faultyJob) failOperation(t *testing.T, tried map[operation]bool, ops string, trouble error, code int) (reached bool) {
	mustWork(t, errors.Join(os.RemoveAll(f.Output.Path), os.RemoveAll(f.Engine.WorkDir), os.CopyFS(f.Output.Path, os.DirFS(f.oldFiles))))
	var failed string
	counts := map[operation]int{}
	summary, err := f.run(t.Context(), func(op, path string) error {
		if failed != "" || ops != "" && !slices.Contains(strings.Fields(ops), op) {
			return nil
		}
		var this operation
		runtime.Callers(0, this.stack[:])
		counts[this]++
		if this.n = counts[this]; this.n > *repeats || tried[this] {
			return nil
		}
		tried[this] = true
		failed = fmt.Sprintf("%v in %s %s", trouble, op, path)
		return trouble
	})
	switch {
	case err == nil && !slices.Equal(f.output(t), f.want):
		t.Errorf("%s: a wrong result", failed)
	case err != nil && (ExitCode(err) != code || !strings.Contains(err.Error(), trouble.Error())):
		t.Errorf("%s: exit code %d, for: %v", failed, ExitCode(err), err)
	case err != nil && !slices.Equal(f.output(t), f.old):
		t.Errorf("%s: the old output has changed", failed)
	case err != nil:
		f.wantNoLitter(t, failed)
	}
	if failed == "" {
		if err != nil || summary.SpilledBytes == 0 {
			t.Fatalf("the job must spill: %+v", summary)
		}
		return false
	}
	if _, err := f.run(t.Context(), noFailure); err != nil || !slices.Equal(f.output(t), f.want) {
		t.Errorf("%s: the rerun is wrong: %v", failed, err)
	}
	f.wantNoLitter(t, failed+", and a rerun")
	return true
}

func (f *faultyJob) output(t *testing.T) []faultEntry {
	names, err := filepath.Glob(filepath.Join(f.Output.Path, "*"))
	if err != nil || len(names) != 2 || filepath.Base(names[0]) != "_SUCCESS" {
		t.Fatalf("the output holds %q: %v", names, err)
	}
	entries, err := parquet.ReadFile[faultEntry](names[1])
	mustWork(t, err)
	return entries
}

func (f *faultyJob) wantNoLitter(t *testing.T, after string) {
	mustWork(t, fs.WalkDir(os.DirFS(f.dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if top, _, _ := strings.Cut(path, "/"); err == nil && path != "." && (top != "out" && top != "work" || entry.Name()[0] == '.') {
			t.Errorf("%s: %s is left", after, path)
		}
		return err
	}))
}
