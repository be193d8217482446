package publish

import (
	"context"
	"errors"
	"io/fs"
	"path"
	"slices"
	"sync"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// swapGrace is how long a swap goes on after its run was cancelled.
const swapGrace = 15 * time.Second

// publishInBucket publishes files that lie in the output's bucket.
func publishInBucket(ctx context.Context, o output, files []store.Object) (skipped bool, err error) {
	return whileLocked(ctx, o, func(ctx context.Context, l *lock, old listing) error {
		if o.SingleFile {
			_, err := newCopier(o, l, old).copy(ctx, files[0], o.Path)
			return err
		}
		err := swap(ctx, o, l, old, files)
		if err != nil && l.isLost() {
			removeStaleSuccess(ctx, o)
		}
		return err
	})
}

// whileLocked takes the lock and examines the target. If that may be replaced, it calls replace with its listing.
func whileLocked(ctx context.Context, o output, replace func(ctx context.Context, l *lock, old listing) error) (skipped bool, err error) {
	l, err := acquire(ctx, o)
	if o.SingleFile && errors.Is(err, fs.ErrPermission) { // the credentials cover this file alone, which appears whole even without a lock
		l, err = noLock(ctx), nil
	}
	if err != nil {
		return false, kindWhilePublishing(err).Errorf("cannot lock the output %s: %w", o.Path, err)
	}
	broken := l.inherited
	defer func() {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		if fault.KindOf(err) == fault.Storage { // the store has had its time
			cancel()
		}
		l.release(ctx, broken && !o.SingleFile && !isComplete(l.held, o))
	}()

	changing, cancel := context.WithCancelCause(l.held)
	defer cancel(nil)
	stop := context.AfterFunc(ctx, func() { cancel(context.Cause(ctx)) })
	defer stop()
	old, err := list(changing, o)
	if err == nil {
		skipped, err = old.examine(changing, o, l.inherited, nil)
	}
	if err != nil {
		return false, kindWhilePublishing(err).Errorf("%w", err)
	} else if skipped {
		return true, nil
	}
	if _, err := l.awaitLease(changing); err != nil {
		return false, cannotPublish(o, err)
	}
	if err := o.confirm(changing); err != nil {
		return false, err
	}
	if !stop() || ctx.Err() != nil {
		return false, context.Cause(ctx)
	}
	defer context.AfterFunc(ctx, func() { time.AfterFunc(swapGrace, func() { cancel(context.Cause(ctx)) }) })()

	err = replace(changing, l, old)
	if broken = err != nil; !broken {
		return false, nil
	}
	if changing.Err() != nil {
		err = context.Cause(changing)
	}
	if o.SingleFile {
		return false, cannotPublish(o, err)
	}
	kind := fault.KindOf(err)
	if kind == fault.Job { // schedulers would not retry, and leave the output broken
		kind = fault.Storage
	}
	return false, kind.Errorf("cannot publish %s: %w (unless it has a %s it is incomplete, and running the job again mends it)", o.Path, err, successName)
}

// kindWhilePublishing counts denied access as passing: the credentials did work earlier in the run.
func kindWhilePublishing(err error) fault.Kind {
	if errors.Is(err, fs.ErrPermission) {
		return fault.Storage
	}
	return fault.KindOf(err)
}

// isComplete reports whether the folder is known to have its _SUCCESS.
func isComplete(ctx context.Context, o output) bool {
	ctx, cancel := context.WithTimeout(ctx, cleanUpTimeout)
	defer cancel()
	_, err := o.Store.Stat(ctx, store.Join(o.Path, successName))
	return err == nil
}

// swap replaces the old parts with copies of the files, and writes _SUCCESS last.
func swap(ctx context.Context, o output, l *lock, old listing, files []store.Object) error {
	success := store.Join(o.Path, successName)
	if old.hasSuccess() {
		if err := l.remove(ctx, success); err != nil {
			return err
		}
	}
	c := newCopier(o, l, old)
	parts, err := copyParts(ctx, o, c, files)
	if err != nil {
		return err
	}
	var stale []string
	for _, file := range old.files {
		if _, replaced := parts[path.Base(file.Path)]; !replaced && !isSuccess(file) {
			stale = append(stale, file.Path)
		}
	}
	for _, file := range files {
		if parent, _ := split(file.Path); store.Same(parent, o.Path) {
			stale = append(stale, file.Path)
		}
	}
	if err := eachUncancelled(ctx, len(stale), func(i int) error { return l.remove(ctx, stale[i]) }); err != nil {
		return err
	}
	if err := verify(ctx, o, c, parts); err != nil {
		return err
	}
	if l.isLost() {
		return context.Cause(l.held)
	}
	return l.change(ctx, func(ctx context.Context) error {
		_, err := o.Store.Put(ctx, success, nil, store.Expect{})
		return err
	})
}

// eachUncancelled does tasks side by side. After a failure it starts no more, but lets the others
// finish: a cancelled request might still take effect during the next run.
func eachUncancelled(ctx context.Context, tasks int, do func(task int) error) error {
	return work.Each(ctx, requestsAtOnce, tasks, func(_ context.Context, _, task int) error { return do(task) })
}

// copiedPart is a file, and the version of a part that is known to hold its content.
type copiedPart struct {
	source  store.Object
	version string
}

// copyParts returns the parts by name.
func copyParts(ctx context.Context, o output, c copier, files []store.Object) (map[string]copiedPart, error) {
	var mutex sync.Mutex
	parts := make(map[string]copiedPart, len(files))
	return parts, eachUncancelled(ctx, len(files), func(i int) error {
		version, err := c.copy(ctx, files[i], store.Join(o.Path, o.partName(i)))
		mutex.Lock()
		defer mutex.Unlock()
		parts[o.partName(i)] = copiedPart{files[i], version}
		return err
	})
}

// verify checks that the folder holds exactly these parts.
func verify(ctx context.Context, o output, c copier, parts map[string]copiedPart) error {
	now, err := listFolder(ctx, o.Store, o.Path)
	if err != nil {
		return err
	}
	if now.hasSuccess() { // an earlier run's write has landed late, and its parts are gone
		success := store.Join(o.Path, successName)
		return errors.Join(changedMeanwhile(success), c.lock.remove(ctx, success))
	}
	for _, file := range now.files {
		part, ok := parts[path.Base(file.Path)]
		if ok && part.version != file.Version { // one of our copies that got no answer may have landed late
			ok, _ = c.sameContent(ctx, part.source, file)
		}
		if !ok {
			return changedMeanwhile(file.Path)
		}
	}
	if len(now.files) != len(parts) || len(now.folders) > 0 {
		return changedMeanwhile(o.Path)
	}
	return nil
}

// removeStaleSuccess removes a _SUCCESS that is older than a part. A run calls it after losing its lock
// in mid-swap, as a frozen process does: its last copies may have landed among another run's parts.
func removeStaleSuccess(ctx context.Context, o output) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanUpTimeout)
	defer cancel()
	now, err := listFolder(ctx, o.Store, o.Path)
	if success := slices.IndexFunc(now.files, isSuccess); err == nil && success >= 0 {
		marker := now.files[success]
		if slices.ContainsFunc(now.files, func(part store.Object) bool { return part.Modified.After(marker.Modified) }) {
			discard(ctx, o.Store, marker.Path)
		}
	}
}
