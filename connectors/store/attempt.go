package store

import (
	"context"
	"errors"
	"sync/atomic"
	"time"
)

const (
	maxRequests = 32 // under way at a time
	lingerTime  = 500 * time.Millisecond
)

var errStalled = errors.New("the server stopped answering")

// attempt is one try of a request. Its context ends if it stalls.
type attempt struct {
	context.Context
	Driver
	link     *link
	watchdog *time.Timer
	patience time.Duration
	advanced bool // it got something that the next try need not get again
}

// alive puts off the time at which the attempt counts as stalled.
func (a *attempt) alive() { a.watchdog.Reset(a.patience) }

// slowestCopy is the bytes a second that a server is expected to copy or join at least.
const slowestCopy = 4 << 20

// allow gives a server the time to work on so many bytes in silence.
func (a *attempt) allow(size int64) {
	a.watchdog.Reset(a.patience + time.Duration(size/slowestCopy)*time.Second)
	if size >= slowestCopy {
		notice := time.AfterFunc(a.patience, func() { a.link.warn("waiting for the server to copy or join a large file") })
		context.AfterFunc(a, func() { notice.Stop() })
	}
}

// lingering returns the context for a write, which outlasts the attempt a little.
// A write that has left may take effect, and must not do so after the clean-up.
func (a *attempt) lingering() context.Context {
	ctx, cancel := context.WithCancel(context.WithoutCancel(a))
	context.AfterFunc(a, func() { time.AfterFunc(lingerTime, cancel) })
	return ctx
}

func (b *Buckets) try(ctx context.Context, a *attempt, request func(*attempt) error) (err error) {
	if a.Driver, err = a.link.dial(ctx); err != nil {
		return err
	}
	if err := b.requests.Acquire(ctx, 1); err != nil {
		return err
	}
	defer b.requests.Release(1)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var stalled atomic.Bool
	a.Context, a.watchdog = ctx, time.AfterFunc(a.patience, func() {
		stalled.Store(true)
		cancel()
	})
	defer a.watchdog.Stop()
	err = request(a)
	if err != nil && stalled.Load() {
		return errStalled
	}
	return err
}
