package work_test

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/work"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

func TestEachRunsEveryTaskOnceAndInOrder(t *testing.T) {
	for _, workers := range []int{0, 1, 3, 200} {
		byWorker := make([][]int, max(1, workers))
		err := work.Each(t.Context(), workers, 100, func(_ context.Context, worker, task int) error {
			byWorker[worker] = append(byWorker[worker], task)
			return nil
		})
		all := slices.Concat(byWorker...)
		slices.Sort(all)
		if err != nil || len(all) != 100 || len(slices.Compact(all)) != 100 || all[99] != 99 || !slices.IsSorted(byWorker[0]) {
			t.Errorf("%d workers ran %v: %v", workers, byWorker, err)
		}
	}
}

func TestEachReturnsTheEarliestRealFailure(t *testing.T) {
	err := work.Each(t.Context(), 3, 100, func(ctx context.Context, _, task int) error {
		if task > 2 {
			t.Errorf("task %d started after a failure", task)
		}
		if task < 2 {
			<-ctx.Done()
		}
		return []error{context.Canceled, io.EOF, io.ErrClosedPipe}[task]
	})
	if !errors.Is(err, io.EOF) {
		t.Errorf("got %v", err)
	}
}

func TestEachReturnsTheCauseOfAnInterrupt(t *testing.T) {
	ctx, cancel := context.WithCancelCause(t.Context())
	err := work.Each(ctx, 2, 100, func(ctx context.Context, _, _ int) error {
		cancel(io.EOF)
		return ctx.Err()
	})
	if !errors.Is(err, io.EOF) {
		t.Errorf("got %v", err)
	}
}

func TestEachTurnsAPanicIntoAnError(t *testing.T) {
	err := work.Each(t.Context(), 2, 2, func(context.Context, int, int) error { panic("broken") })
	if err == nil || !strings.Contains(err.Error(), "internal error: broken") {
		t.Errorf("got %v", err)
	}
}

func TestEnvPlansAroundScratch(t *testing.T) {
	env := worktest.Env(t, 4, 12<<20)
	before := env.Spare()
	if _, err := env.Scratch.NewFile().Append([]byte{1}); err != nil || before != 8<<20 || env.Spare() != before {
		t.Errorf("%d bytes were spare, then %d: %v", before, env.Spare(), err)
	}
	if got := []int{env.Workers(-5, 10), env.Workers(29, 10), env.Workers(99, 10), env.Workers(99, 0)}; !slices.Equal(got, []int{1, 2, 4, 4}) {
		t.Errorf("workers: %v", got)
	}
}
