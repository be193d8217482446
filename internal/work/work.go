// Package work holds what every stage of a job shares: its resources, and a
// way to spread tasks over threads.
package work

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// Env is the resources of one job.
type Env struct {
	Threads int
	Memory  *memory.Ledger
	Scratch *scratch.Space
}

// Pad ends a struct that one worker keeps changing, so that no other's shares its cache lines.
type Pad [128]byte

// Spare returns the bytes that a stage may plan on: those that neither a
// buffer holds nor scratch files may yet claim.
func (e Env) Spare() int64 { return max(0, e.Memory.Available()-e.Scratch.Unclaimed()) }

// Workers returns how many workers of the given size fit in a budget: at least
// one, and at most Threads. A small budget means fewer workers, never more memory.
func (e Env) Workers(budget, each int64) int {
	return int(max(1, min(int64(e.Threads), budget/max(1, each))))
}

// Each calls do for tasks 0 to tasks-1, started in that order, on at most the
// given number of workers (at least one), numbered from 0. A worker runs one task at a time.
//
// The first failure cancels the context of all calls. Of the errors that are
// not caused by that, the one of the earliest task is returned. A panic becomes an error.
func Each(ctx context.Context, workers, tasks int, do func(ctx context.Context, worker, task int) error) error {
	var next atomic.Int64
	return Drain(ctx, min(max(1, workers), tasks), func(context.Context, int) (int, bool, error) {
		task := int(next.Add(1)) - 1
		return task, task < tasks, nil
	}, do)
}

// Drain is [Each] for tasks that each worker gets from take, until that finds none or fails.
func Drain(ctx context.Context, workers int, take func(ctx context.Context, worker int) (task int, found bool, err error), do func(ctx context.Context, worker, task int) error) error {
	inner, cancel := context.WithCancel(ctx)
	defer cancel()
	var (
		group      sync.WaitGroup
		mu         sync.Mutex
		failure    error
		failedTask int
	)
	for worker := range workers {
		group.Go(func() {
			for inner.Err() == nil {
				task, found, err := take(inner, worker)
				switch {
				case err != nil:
					task = math.MaxInt
				case !found:
					return
				default:
					err = guard(func() error { return do(inner, worker, task) })
				}
				if err != nil {
					mu.Lock()
					if failure == nil || task < failedTask && !errors.Is(err, context.Canceled) {
						failure, failedTask = err, task
					}
					mu.Unlock()
					cancel()
				}
			}
		})
	}
	group.Wait()
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return failure
}

// A Dealer is [Each] for the n tasks from first on, which it starts in an order of its own choice.
type Dealer func(ctx context.Context, workers, first, n int, do func(ctx context.Context, worker, task int) error) error

// InOrder is the [Dealer] that starts tasks by their numbers.
func InOrder(ctx context.Context, workers, first, n int, do func(ctx context.Context, worker, task int) error) error {
	return Each(ctx, workers, n, func(ctx context.Context, worker, i int) error { return do(ctx, worker, first+i) })
}

// InSteps calls do for consecutive pieces of a buffer, each at its offset, until
// ctx ends. A buffer of gigabytes takes too long to read or write in one go.
func InSteps(ctx context.Context, buffer []byte, do func(offset int64, piece []byte) error) error {
	for at := 0; at < len(buffer); at += Step {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if err := do(int64(at), buffer[at:min(len(buffer), at+Step)]); err != nil {
			return err
		}
	}
	return nil
}

// Step is the bytes that even a slow disk moves in a moment.
const Step = 16 << 20

func guard(do func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error: %v\n%s", cause, debug.Stack())
		}
	}()
	return do()
}
