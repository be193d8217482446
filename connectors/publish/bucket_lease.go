package publish

import (
	"context"
	"sync"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// lease is the time in which no other run may take a lock over. One that has run out can start
// again: a renewal succeeds only on the holder's own version, so nobody had the lock in between.
type lease struct {
	mutex   sync.Mutex
	running context.Context
	expiry  *time.Timer
}

// current returns a context that ends when the lease runs out, or nil if it has.
func (l *lease) current() context.Context {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.running == nil || l.running.Err() != nil {
		return nil
	}
	return l.running
}

// extend counts the lease from the sending of a write that succeeded.
func (l *lease) extend(held context.Context, sent time.Time) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	switch left := leaseTime - time.Since(sent); {
	case left <= 0:
	case l.expiry != nil && l.expiry.Stop():
		l.expiry.Reset(left)
	default:
		running, end := context.WithCancel(held)
		l.running, l.expiry = running, time.AfterFunc(left, end)
	}
}

// keepRenewing renews the lock, whose first write was sent at that time, until it is lost or released.
func (l *lock) keepRenewing(ctx context.Context, renewed time.Time) {
	l.held, l.end = context.WithCancelCause(context.WithoutCancel(ctx))
	l.stop, l.stopped = make(chan struct{}), make(chan struct{})
	l.lease.extend(l.held, renewed)
	go func() {
		defer close(l.stopped)
		for warned := false; ; {
			select {
			case <-l.stop:
				return
			case <-l.held.Done():
				return
			case <-time.After(renewEvery):
			}
			switch err := l.renew(); {
			case err == nil:
				renewed = time.Now()
			case time.Since(renewed) >= longestOutage:
				l.end(fault.Storage.Errorf("its lock could not be renewed for %.0f minutes: %v", longestOutage.Minutes(), err))
			case !warned && l.held.Err() == nil && l.lease.current() == nil:
				warned = true
				l.output.warnf("publishing %s is paused for up to %.0f minutes, until the store lets this run renew its lock", l.output.Path, longestOutage.Minutes())
			}
		}
	}()
}

func (l *lock) renew() (err error) {
	defer func(sent time.Time) {
		if err == nil {
			l.lease.extend(l.held, sent)
		}
	}(time.Now())
	const patience = leaseTime / 2 // leaves time for another try
	noAnswer := fault.Storage.Errorf("the store is too busy, or does not answer")
	ctx, cancel := context.WithTimeoutCause(l.held, patience, noAnswer)
	defer cancel()
	expected := l.version
	err = l.write(ctx, store.Expect{Version: expected})
	if !refusesCondition(err) || l.look() != expected {
		return err
	}
	// The store refuses a condition that holds. During the lease, the write is safe without one.
	if lease := l.lease.current(); lease != nil {
		ctx, cancel := context.WithTimeoutCause(lease, patience, noAnswer)
		defer cancel()
		return l.write(ctx, store.Expect{})
	}
	return err
}

// awaitLease returns the lease once it runs.
func (l *lock) awaitLease(ctx context.Context) (context.Context, error) {
	for l.held.Err() == nil {
		if lease := l.lease.current(); lease != nil {
			return lease, nil
		}
		if err := sleep(ctx, lookEvery); err != nil {
			return nil, err
		}
	}
	return nil, context.Cause(l.held)
}

// change makes a request only while the lease runs. One that is cut off is repeated under the next lease.
func (l *lock) change(ctx context.Context, request func(context.Context) error) error {
	const mostLapses = 20
	for range mostLapses {
		lease, err := l.awaitLease(ctx)
		if err != nil {
			return err
		}
		leased, cancel := context.WithCancel(ctx)
		stop := context.AfterFunc(lease, cancel)
		err = request(leased)
		stop()
		cancel()
		if err == nil || lease.Err() == nil || ctx.Err() != nil {
			return err
		}
	}
	return fault.Storage.Errorf("the store interrupted the renewal of its lock %d times", mostLapses)
}

func (l *lock) remove(ctx context.Context, path string) error {
	return l.change(ctx, func(ctx context.Context) error { return l.output.Store.Remove(ctx, path) })
}
