package publish

import (
	"context"
	"time"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const (
	silentWait  = 5 * time.Second
	longestWait = 30 * time.Minute
)

// waitingFor bounds a wait for the output's lock, and warns of one that is not short. Call done when it is over.
func (o output) waitingFor(ctx context.Context, lock string) (_ context.Context, done func()) {
	warning := time.AfterFunc(silentWait, func() {
		o.warnf("waiting up to %.0f minutes for the lock %s, which another run may hold while it publishes %s", longestWait.Minutes(), lock, o.Path)
	})
	ctx, cancel := context.WithTimeoutCause(ctx, longestWait,
		fault.Storage.Errorf("the lock %s was not free for %.0f minutes (stop the run that holds it, or run this job again later)", lock, longestWait.Minutes()))
	return ctx, func() {
		warning.Stop()
		cancel()
	}
}

// outlasting returns a context that ends some time after ctx, and for its cause.
func outlasting(ctx context.Context, grace time.Duration) (context.Context, context.CancelFunc) {
	later, cancel := context.WithCancelCause(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(grace, func() { cancel(context.Cause(ctx)) }) })
	return later, func() {
		stop()
		cancel(nil)
	}
}

// sleep returns early, with the cause, if the context ends.
func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return context.Cause(ctx)
}
