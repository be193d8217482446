package pipeline

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/sage-pipe/sage-pipe/pipeline/internal/cuts"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/output"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/shards"
)

// runShards prepares a job, and runs each of its shards twice, all at once.
func runShards(t *testing.T, job Job, n int) {
	_, err := Prepare(t.Context(), job)
	noError(t, err)
	var running sync.WaitGroup
	for i := range 2 * n {
		running.Go(func() {
			if s, err := RunShard(t.Context(), job, i/2, n); err != nil || s.Status != StatusOK || s.Warnings != nil {
				t.Errorf("shard %d gives %+v, %v", i/2, s, err)
			}
		})
	}
	running.Wait()
}

func commitCleanly(t *testing.T, job Job, n int) Summary {
	t.Helper()
	s, err := Commit(t.Context(), job, n)
	noError(t, err)
	if left := workLeft(t, job); len(left) > 0 || s.Warnings != nil {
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
	s, parsed := opened(t, job)
	late, err := shards.Join(t.Context(), s, parsed, 2)
	noError(t, err)
	defer late.Close()
	_, err = Commit(t.Context(), job, 2)
	noError(t, err)
	if len(globbed(t, job.Engine.WorkDir, "*/*.checkpoint")) != 2 {
		t.Error("commit removed what a live shard may need")
	}
	_, err = late.RunShard(t.Context(), 1)
	noError(t, err)
	if left := workLeft(t, job); len(left) > 0 {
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
		job := Job{
			Left: Matrix{Paths: []string{graph}}, Right: Matrix{Ref: "left"},
			Output: Output{Path: filepath.Join(dir, "out")}, Engine: Engine{WorkDir: filepath.Join(dir, "work")},
		}
		withSlicer(t, job, func(s output.Slicer) {
			worst := 0.0
			for s.Shards = 1; s.Shards <= 16; s.Shards++ {
				all, err := s.Cut(t.Context())
				noError(t, err)
				for _, shard := range all {
					worst = max(worst, float64(cuts.Products(shard))*float64(s.Shards)/float64(cuts.Products(slices.Concat(all...))))
				}
			}
			if t.Logf("%s: %.3f of the mean", filepath.Base(graph), worst); worst < 1 || worst > 1.1 {
				t.Fail()
			}
		})
	}
}
