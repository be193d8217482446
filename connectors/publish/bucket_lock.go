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
	leaseTime     = 20 * time.Second // since the holder sent its last write that succeeded
	takeOverAfter = 30 * time.Second // of watching one version of the lock
	longestOutage = 5 * time.Minute  // without a renewal
)

var errLockLost = fault.Storage.Errorf("this run lost its lock on it")

// lock gives one run the right to change an output in a bucket, for as long as its lease runs.
type lock struct {
	held      context.Context // ends when the lock is lost or released, and only then
	inherited bool            // taken over from a run that did not finish

	output  output
	path    string // empty if no lock could be written
	claim   claim
	version string
	lease   lease
	end     context.CancelCauseFunc
	stop    chan struct{}
	stopped chan struct{}
}

// noLock stands in where a lock cannot be written.
func noLock(ctx context.Context) *lock {
	l := &lock{held: context.WithoutCancel(ctx)}
	l.lease.running = l.held
	return l
}

// acquire waits until the output's lock is free, or its holder has stopped renewing it.
func acquire(ctx context.Context, o output) (*lock, error) {
	l := &lock{output: o, path: o.lockPath(), claim: newClaim()}
	ctx, done := o.waitingFor(ctx, l.path)
	defer done()
	// Cancelling a write at once could leave a lock that nobody holds.
	writing, cancel := outlasting(ctx, swapGrace)
	defer cancel()
	const mostRefusals = 3
	var watch lockWatch
	for expect := (store.Expect{Absent: true}); ctx.Err() == nil; {
		sent := time.Now()
		err := l.write(writing, expect)
		switch {
		case err == nil:
			l.keepRenewing(ctx, sent)
			return l, nil
		case expect.Absent && errors.Is(err, errors.ErrUnsupported):
			return nil, noConditionalWrites(err)
		case !refusesCondition(err):
			return nil, err
		case !expect.Absent:
			if watch.refusals++; watch.refusals == mostRefusals {
				return nil, fault.Job.Errorf("a run that has ended left %s, and the store refuses the write with If-Match that would take it over "+
					"(delete that file, and set output.if_exists to overwrite)", l.path)
			}
		}
		if expect, err = l.awaitTurn(ctx, &watch); err != nil {
			return nil, err
		}
	}
	return nil, context.Cause(ctx)
}

// clearLock takes an abandoned lock over, and releases it. It writes none where none is, since readers may have begun.
func clearLock(ctx context.Context, o output) error {
	l := &lock{output: o, path: o.lockPath(), claim: newClaim()}
	if _, err := o.Store.Stat(ctx, l.path); errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	// A run that may not delete need not wait. No file has this name.
	if err := o.Store.Remove(ctx, store.Join(o.Path, stagingPrefix+l.claim.Run)); err != nil {
		return err
	}
	waiting, done := o.waitingFor(ctx, l.path)
	expect, err := l.awaitTurn(waiting, &lockWatch{})
	if done(); err != nil || expect.Absent {
		return err
	}
	sent := time.Now()
	if err := l.write(ctx, expect); errors.Is(err, fs.ErrExist) { // another run has taken it over
		return nil
	} else if err != nil {
		return err
	}
	l.keepRenewing(ctx, sent)
	l.release(ctx, !isComplete(l.held, o))
	return nil
}

func refusesCondition(err error) bool {
	return errors.Is(err, fs.ErrExist) || errors.Is(err, errors.ErrUnsupported)
}

// lockWatch is what a waiting run has seen of one version of the lock.
type lockWatch struct {
	version  string
	watched  time.Duration
	refusals int // of writes to take it over
}

// awaitTurn returns the condition of a write that may get the lock.
func (l *lock) awaitTurn(ctx context.Context, watch *lockWatch) (store.Expect, error) {
	for {
		start := time.Now()
		if err := sleep(ctx, lookEvery); err != nil {
			return store.Expect{}, err
		}
		holder, version, err := l.read(ctx)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			l.inherited = false
			return store.Expect{Absent: true}, nil
		case err != nil:
			return store.Expect{}, err
		case holder.Run == l.claim.Run: // the answer to our write was lost
			return store.Expect{Version: version}, nil
		case version != watch.version:
			*watch = lockWatch{version: version}
		default: // while the store keeps us waiting, the holder cannot renew either
			watch.watched += min(time.Since(start), renewEvery)
		}
		if holder.isDead() || watch.watched >= takeOverAfter {
			l.inherited = true
			return store.Expect{Version: version}, nil
		}
	}
}

// write puts a new version of our claim. If the lock is not as expected, the error is [fs.ErrExist].
func (l *lock) write(ctx context.Context, expect store.Expect) error {
	l.claim.Renewal++
	content, err := json.Marshal(l.claim)
	if err != nil {
		return err
	}
	object, err := l.output.Store.Put(ctx, l.path, content, expect)
	if err == nil {
		l.version = object.Version
		return nil
	}
	// This write or an earlier one may have taken effect although its answer was lost.
	ctx, cancel := context.WithTimeout(ctx, cleanUpTimeout)
	defer cancel()
	if holder, version, _ := l.read(ctx); holder.Run == l.claim.Run {
		if l.version = version; holder.Renewal == l.claim.Renewal {
			return nil
		}
	}
	return err
}

// read returns the lock's version and its claim, which is empty if it cannot be read.
func (l *lock) read(ctx context.Context) (holder claim, version string, err error) {
	object, err := l.output.Store.Stat(ctx, l.path)
	if err != nil {
		return holder, "", err
	}
	return readClaim(ctx, l.output.Store, object), object.Version, nil
}

// look reads the lock, and ends it if it is gone or another run's. It returns the version if it is ours.
func (l *lock) look() (version string) {
	ctx, cancel := context.WithTimeout(l.held, cleanUpTimeout)
	defer cancel()
	holder, version, err := l.read(ctx)
	if holder.Run == l.claim.Run {
		return version
	}
	if errors.Is(err, fs.ErrNotExist) || holder.Run != "" {
		l.end(errLockLost)
	}
	return ""
}

// isLost reports whether this run has lost the lock. It reads the lock now, and does not wait for the next renewal.
func (l *lock) isLost() bool {
	l.look()
	return l.held.Err() != nil
}

// release stops renewing and removes the lock's file, unless it is to stay as the mark of an unfinished swap.
// Readers may trip over that file, so a removal that fails is tried again until the context ends.
func (l *lock) release(ctx context.Context, leave bool) {
	if l.path == "" {
		return
	}
	close(l.stop)
	<-l.stopped
	defer l.end(nil)
	ctx, cancel := context.WithTimeout(ctx, longestOutage)
	defer cancel()
	for !leave && l.held.Err() == nil {
		if lease := l.lease.current(); lease != nil { // or else the file may be another run's by now
			removing, cancel := context.WithTimeout(lease, cleanUpTimeout)
			err := l.output.Store.Remove(removing, l.path)
			if cancel(); err == nil || fault.KindOf(err) == fault.Job {
				return
			}
		}
		if sleep(ctx, renewEvery) != nil {
			return
		}
		_ = l.renew()
	}
}
