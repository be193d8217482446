package pipeline

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/formats/block"
)

// runShards prepares a job, and runs each of its shards twice, all at once.
func runShards(t *testing.T, job Job, n int) {
	_, err := Prepare(t.Context(), job)
	noError(t, err)
	var shards sync.WaitGroup
	for i := range 2 * n {
		shards.Go(func() {
			if s, err := RunShard(t.Context(), job, i/2, n); err != nil || s.Status != StatusOK || s.Warnings != nil {
				t.Errorf("shard %d gives %+v, %v", i/2, s, err)
			}
		})
	}
	shards.Wait()
}

func commitCleanly(t *testing.T, job Job, n int) Summary {
	t.Helper()
	s, err := Commit(t.Context(), job, n)
	noError(t, err)
	if left := globbed(t, job.Engine.WorkDir, "*/*-*-*"); len(left) > 0 || s.Warnings != nil {
		t.Errorf("%q are left, with %q", left, s.Warnings)
	}
	s.Seconds, s.PeakMemoryBytes = Seconds{}, 0
	return s
}

func TestShardsGiveTheResultOfOneRun(t *testing.T) {
	job := denseJob(t, 60)
	job.Multiply.Similarity = "cosine"
	want, text := runAsWithoutWorkDir(t, job), resultText(t, job)
	for _, n := range []int{1, 3, 3} {
		before, err := os.Stat(job.Output.Path)
		noError(t, err)
		runShards(t, job, n)
		got := commitCleanly(t, job, n)
		after, err := os.Stat(job.Output.Path)
		noError(t, err)
		if resultText(t, job) != text || got.Entries != want.Entries || got.Products != want.Products || os.SameFile(before, after) {
			t.Errorf("%d shards publish nothing, or give %+v, want %+v", n, got, want)
		}
		if again := commitCleanly(t, job, n); !reflect.DeepEqual(again, got) {
			t.Errorf("a second commit gives %+v, want %+v", again, got)
		}
	}
}

func TestAShardThatCommitOvertakesCleansUp(t *testing.T) {
	job := denseJob(t, 20)
	runShards(t, job, 2)
	late := newRun(job, nil)
	noError(t, late.within(func() error {
		return late.withRound(t.Context(), 2, func(r *round) error {
			_, err := Commit(t.Context(), job, 2)
			noError(t, err)
			if len(globbed(t, job.Engine.WorkDir, "*/*.checkpoint")) != 2 {
				t.Error("commit removed what a live shard may need")
			}
			return r.runShard(t.Context(), 1)
		})
	}))
	if left := globbed(t, job.Engine.WorkDir, "*/*-*-*"); len(left) > 0 {
		t.Errorf("%q are left", left)
	}
}

func TestADamagedShardIsMissingUntilItRunsAgain(t *testing.T) {
	job := denseJob(t, 20)
	runShards(t, job, 1)
	for _, part := range globbed(t, job.Engine.WorkDir, "*/*.part") {
		noError(t, os.Truncate(part, 1))
	}
	if s, err := Commit(t.Context(), job, 1); ExitCode(err) != 2 || !strings.Contains(s.Error, "missing: 0") || len(s.Warnings) != 1 {
		t.Errorf("got %+v", s)
	}
	_, err := RunShard(t.Context(), job, 0, 1)
	noError(t, err)
	commitCleanly(t, job, 1)
}

func TestShardsOfRealGraphsAreEven(t *testing.T) {
	if os.Getenv("SAGE_DATASETS") == "" {
		t.Skip("SAGE_DATASETS does not name the folder of real inputs")
	}
	graphs := globbed(t, os.Getenv("SAGE_DATASETS"), "graphs/*.parquet")
	if len(graphs) == 0 {
		t.Fatal("there are no graphs")
	}
	for _, graph := range graphs {
		dir := t.TempDir()
		r := newRun(Job{
			Left: Matrix{Paths: []string{graph}}, Right: Matrix{Ref: "left"},
			Output: Output{Path: filepath.Join(dir, "out")}, Engine: Engine{WorkDir: filepath.Join(dir, "work")},
		}, nil)
		noError(t, r.within(func() error {
			l, err := r.list(t.Context())
			noError(t, err)
			return r.withStored(t.Context(), l, "", func(_ *workdir.Entry, g *workdir.Generation) error {
				return r.withSlicer(t.Context(), g, r.output(nil), 0, func(s *slicer) error {
					worst := 0.0
					for s.shards = 1; s.shards <= 16; s.shards++ {
						for _, shard := range s.cutShards() {
							worst = max(worst, float64(productsOf(shard))*float64(s.shards)/float64(productsOf(s.profile)))
						}
					}
					if t.Logf("%s: %.3f of the mean", filepath.Base(graph), worst); worst < 1 || worst > 1.1 {
						t.Fail()
					}
					return nil
				})
			})
		}))
	}
}

func TestShardsCoverEveryRowOnce(t *testing.T) {
	s := &slicer{operands: &operands{}}
	s.operands.Right = new(block.File)
	for i, products := range []int64{0, 5, 0, 0, 90, 1, 1, 0} {
		s.profile = append(s.profile, engine.Share{RowRange: engine.RowRange{First: int64(i), Next: int64(i + 1)}, Products: products * leastSlice})
	}
	for s.shards = 1; s.shards < 200; s.shards++ {
		shards, next := s.cutShards(), int64(0)
		for _, slice := range slices.Concat(shards...) {
			if slice.First != next {
				t.Fatalf("%d shards are %v", s.shards, shards)
			}
			next = slice.Next
		}
		if next != 8 || len(shards) > s.shards {
			t.Fatalf("%d shards are %v", s.shards, shards)
		}
	}
}

func TestNameRanges(t *testing.T) {
	var even []int
	for i := range 100 {
		even = append(even, 2*i)
	}
	if few, many := nameRanges([]int{0, 1, 2, 5, 7, 8}), nameRanges(even); few != "0-2, 5, 7-8" || !strings.HasSuffix(many, "36, 38 and 80 more") {
		t.Errorf("got %q and %q", few, many)
	}
}
