package publish

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const lockName = stagingPrefix + "lock"

// No two clocks are compared: each run measures these spans on its own.
const (
	lookEvery     = 500 * time.Millisecond
	renewEvery    = 3 * time.Second
	giveUpAfter   = 20 * time.Second // since the holder sent its last renewal that succeeded
	takeOverAfter = 30 * time.Second // since another run first saw the lock's version
)

var errLockLost = fault.Storage.Errorf("this run lost its lock on it")

// lock gives one run the right to change an output in a bucket, for as long as it keeps renewing it.
type lock struct {
	held      context.Context // ends when the lock is lost or released, and only then
	inherited bool            // taken over from a run that did not finish

	store   store.Store
	path    string
	claim   claim
	version string
	end     context.CancelCauseFunc
	stop    chan struct{}
	stopped chan struct{}
}

// noLock stands in where a lock cannot be written.
func noLock(ctx context.Context) *lock { return &lock{held: context.WithoutCancel(ctx)} }

// acquire waits for a lock as long as its holder keeps renewing it.
func acquire(ctx context.Context, s store.Store, path string) (*lock, error) {
	l := &lock{store: s, path: path, claim: newClaim()}
	var seen string
	var seenAt time.Time
	for expect := (store.Expect{Absent: true}); ; {
		if err := context.Cause(ctx); err != nil {
			return nil, err
		}
		// Cancelling this write could leave a lock that nobody holds.
		sent := time.Now()
		writing, cancel := context.WithTimeoutCause(context.WithoutCancel(ctx), giveUpAfter, fault.Storage.Errorf("%s: no answer", path))
		err := l.write(writing, expect)
		cancel()
		if err == nil {
			l.inherited = !expect.Absent
			l.keepRenewing(ctx, sent)
			return l, nil
		}
		if !errors.Is(err, fs.ErrExist) {
			return nil, err
		}
		for expect = (store.Expect{}); expect == (store.Expect{}); {
			holder, version, err := l.read(ctx)
			switch {
			case errors.Is(err, fs.ErrNotExist):
				expect.Absent = true
			case err != nil:
				return nil, err
			case holder.isDead() || version == seen && time.Since(seenAt) >= takeOverAfter:
				expect.Version = version
			case version != seen:
				seen, seenAt = version, time.Now()
			}
			select {
			case <-ctx.Done():
				return nil, context.Cause(ctx)
			case <-time.After(lookEvery):
			}
		}
	}
}

// write puts a new version of our claim. If another run's is there, the error is [fs.ErrExist].
func (l *lock) write(ctx context.Context, expect store.Expect) error {
	l.claim.Renewal++
	content, err := json.Marshal(l.claim)
	if err != nil {
		return err
	}
	object, err := l.store.Put(ctx, l.path, content, expect)
	if err == nil {
		l.version = object.Version
		return nil
	}
	// A write can take effect although its answer is lost, and then fail its own retry.
	switch holder, version, readErr := l.read(ctx); {
	case readErr != nil || holder.Run != l.claim.Run:
		return err
	case holder.Renewal == l.claim.Renewal:
		l.version = version
		return nil
	default:
		l.version = version
		return errLockLost // unless the next renewal succeeds
	}
}

// read returns the lock's version and its claim, which is empty if it cannot be read.
func (l *lock) read(ctx context.Context) (holder claim, version string, err error) {
	object, err := l.store.Stat(ctx, l.path)
	if err != nil {
		return holder, "", err
	}
	return readClaim(ctx, l.store, object), object.Version, nil
}

// keepRenewing renews the lock until it is lost or released.
func (l *lock) keepRenewing(ctx context.Context, sent time.Time) {
	l.held, l.end = context.WithCancelCause(context.WithoutCancel(ctx))
	l.stop, l.stopped = make(chan struct{}), make(chan struct{})
	expiry := time.AfterFunc(giveUpAfter-time.Since(sent), func() { l.end(errLockLost) })
	go func() {
		defer close(l.stopped)
		defer expiry.Stop()
		for {
			select {
			case <-l.stop:
				return
			case <-l.held.Done():
				return
			case <-time.After(renewEvery):
			}
			sent := time.Now()
			switch err := l.write(l.held, store.Expect{Version: l.version}); {
			case err == nil:
				expiry.Reset(giveUpAfter - time.Since(sent))
			case errors.Is(err, fs.ErrExist):
				l.end(errLockLost)
			}
		}
	}()
}

// isLost reports whether this run has lost the lock. It reads the lock now, and does not wait for the next renewal.
func (l *lock) isLost() bool {
	ctx, cancel := context.WithTimeout(l.held, cleanUpTimeout)
	defer cancel()
	if holder, _, err := l.read(ctx); errors.Is(err, fs.ErrNotExist) || holder.Run != "" && holder.Run != l.claim.Run {
		l.end(errLockLost)
	}
	return l.held.Err() != nil
}

// release stops renewing and removes the lock's file. The file stays if leave is set, to mark
// an unfinished swap, or if the lock was lost and may be another run's by now.
func (l *lock) release(leave bool) {
	if l.store == nil {
		return
	}
	close(l.stop)
	<-l.stopped
	if !leave && l.held.Err() == nil {
		discard(l.held, l.store, l.path)
	}
	l.end(nil)
}
