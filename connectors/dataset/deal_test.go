package dataset

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/publish"
	"github.com/sage-pipe/sage-pipe/connectors/store/storetest"
	"github.com/sage-pipe/sage-pipe/internal/work"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

// dealtJob has a task for each row, but for one row in 200, which has two. A few rows are empty tasks.
func dealtJob(t *testing.T, r *rand.Rand) (j *job, whole []bool) {
	lengths := make([]int, 600)
	for row := range lengths {
		lengths[row] = r.IntN(pick(r, 2, 500, 500, 3000))
	}
	j = integerJob(t, lengths...)
	j.options.RowGroupSize, j.options.FileSize, j.options.Layout = 20_000, pick[int64](r, 100_000, 2<<20), pick(r, "coo", "csr")
	j.tasks, j.workers, j.budget = nil, 2+r.IntN(15), pick[int64](r, 8<<20, 64<<20)
	at := 0
	for _, n := range lengths {
		if r.IntN(200) == 0 {
			j.tasks, whole = append(j.tasks, []int{at, at + n/2}, []int{at + n/2, at + n}), append(whole, false, false)
		} else {
			j.tasks, whole = append(j.tasks, []int{at, at + n/2, at + n}), append(whole, true)
		}
		at += n
	}
	return j, whole
}

// deal lets the writer deal the tasks of whole rows, as the engine does. The failing task does not write.
func (j *job) deal(t *testing.T, whole []bool, mostFiles, failing int) (Stats, error) {
	w, err := Create(t.Context(), worktest.Env(t, j.workers, j.budget), j.options, j.schema, j.budget)
	must(t, err)
	defer w.Close()
	w.window.spareFiles = mostFiles - 1
	for first := 0; first < len(whole); {
		n := slices.Index(whole[first:], !whole[first])
		if n < 0 {
			n = len(whole) - first
		}
		deal := map[bool]work.Dealer{true: w.Deal, false: work.InOrder}[whole[first]]
		if err := deal(t.Context(), w.MaxWorkers(), first, n, func(ctx context.Context, worker, task int) error {
			if task == failing {
				return os.ErrInvalid
			}
			return j.write(ctx, w, worker, task)
		}); err != nil {
			return Stats{}, err
		}
		first += n
	}
	return w.Publish(t.Context())
}

func TestDealtTasksReadBackInOrder(t *testing.T) {
	t.Parallel()
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 3))
			j, whole := dealtJob(t, r)
			mostFiles := pick(r, 5, 1000)
			stats, err := j.deal(t, whole, mostFiles, -1)
			must(t, err)
			if j.verify(t, stats); stats.Files < 3 || stats.Files > mostFiles {
				t.Errorf("%d files, want from 3 to %d", stats.Files, mostFiles)
			}
		})
	}
}

func TestAFailedTaskEndsAllStrands(t *testing.T) {
	for seed := range uint64(6) {
		r := rand.New(rand.NewPCG(seed, 4))
		j, whole := dealtJob(t, r)
		if _, err := j.deal(t, whole, 1000, r.IntN(len(whole))); !errors.Is(err, os.ErrInvalid) {
			t.Errorf("seed %d: %v", seed, err)
		}
		if left, _ := os.ReadDir(filepath.Dir(j.options.Path)); len(left) > 0 {
			t.Errorf("seed %d left %v", seed, left)
		}
	}
}

func TestFilesLeaveScratchAndDescriptorsToTheJob(t *testing.T) {
	bucket, _ := storetest.New(t)
	local := filepath.Join(t.TempDir(), "out")
	for _, c := range []struct {
		path, format               string
		scratch, descriptors, want int64
	}{
		{local, "parquet", 0, 1024, 256},
		{local, "mtx", 0, 1024, 256},
		{local, "parquet", 1 << 40, 24, 6},
		{"s3://lake/out", "parquet", 1 << 40, 1024, 256},
		{"s3://lake/out", "parquet", 10 << 30, 1024, 64},
		{"s3://lake/out", "parquet", 40 << 20, 1024, 4},
		{"s3://lake/out", "mtx", 10 << 30, 1024, 4},
	} {
		o := newOutput(Options{Path: c.path, Format: c.format, Store: bucket})
		stage, err := publish.Begin(t.Context(), o.target(), 0)
		must(t, err)
		if got := filesAtOnce(o, stage, c.scratch, c.descriptors); got != c.want {
			t.Errorf("%+v: %d files at once", c, got)
		}
		stage.Close()
	}
}
