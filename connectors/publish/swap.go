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
func publishInBucket(ctx context.Context, o Options, files []store.Object) (skipped bool, err error) {
	return whileLocked(ctx, o, func(ctx context.Context, l *lock, old listing) error {
		if o.SingleFile {
			return o.Store.Copy(ctx, files[0], o.Path)
		}
		err := swap(ctx, o, l, old, files)
		if err != nil && l.isLost() {
			unsealIfMixed(ctx, o)
		}
		return err
	})
}

// whileLocked calls replace with what is at the target, if that may be replaced.
func whileLocked(ctx context.Context, o Options, replace func(ctx context.Context, l *lock, old listing) error) (skipped bool, err error) {
	l, err := acquire(ctx, o.Store, o.lockPath())
	if o.SingleFile && errors.Is(err, fs.ErrPermission) { // the credentials are for this file alone, which is whole either way
		l, err = noLock(ctx), nil
	}
	if err != nil {
		return false, fault.KindOf(err).Errorf("cannot lock the output %s: %w", o.Path, err)
	}
	broken := l.inherited
	defer func() { l.release(broken && !o.SingleFile && !sealed(l.held, o)) }()

	changing, cancel := context.WithCancelCause(l.held)
	defer cancel(nil)
	stop := context.AfterFunc(ctx, func() { cancel(context.Cause(ctx)) })
	defer stop()
	old, err := list(changing, o)
	if err != nil {
		return false, err
	}
	if skip, err := old.examine(changing, o, l.inherited, nil); skip || err != nil {
		return skip, err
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
	return false, fault.KindOf(err).Errorf("cannot publish %s: %w (unless it has a %s it is incomplete, and running the job again mends it)", o.Path, err, successName)
}

func (o Options) lockPath() string {
	if o.SingleFile {
		parent, name := split(o.Path)
		return store.Join(parent, lockName+"-"+name+".json")
	}
	// Only in the folder can every run that may write the output reach it.
	return store.Join(o.Path, lockName)
}

// sealed reports whether the folder is known to be complete.
func sealed(ctx context.Context, o Options) bool {
	ctx, cancel := context.WithTimeout(ctx, cleanUpTimeout)
	defer cancel()
	_, err := o.Store.Stat(ctx, store.Join(o.Path, successName))
	return err == nil
}

func swap(ctx context.Context, o Options, l *lock, old listing, files []store.Object) error {
	success := store.Join(o.Path, successName)
	if old.hasSuccess() {
		if err := o.Store.Remove(ctx, success); err != nil {
			return err
		}
	}
	parts, err := copyParts(ctx, o, files)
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
	if err := eachToItsEnd(ctx, len(stale), func(i int) error { return o.Store.Remove(ctx, stale[i]) }); err != nil {
		return err
	}
	if err := verify(ctx, o, parts); err != nil {
		return err
	}
	if l.isLost() {
		return errLockLost
	}
	_, err = o.Store.Put(ctx, success, nil, store.Expect{})
	return err
}

// eachToItsEnd starts nothing after a failure, but cancels nothing either: a
// request that is given up might still take effect during the next run.
func eachToItsEnd(ctx context.Context, tasks int, do func(task int) error) error {
	return work.Each(ctx, requestsAtOnce, tasks, func(_ context.Context, _, task int) error { return do(task) })
}

// copyParts returns the version that each part got, by name.
func copyParts(ctx context.Context, o Options, files []store.Object) (map[string]string, error) {
	var mutex sync.Mutex
	versions := make(map[string]string, len(files))
	return versions, eachToItsEnd(ctx, len(files), func(i int) error {
		to := store.Join(o.Path, o.partName(i))
		if err := o.Store.Copy(ctx, files[i], to); err != nil {
			return err
		}
		part, err := o.Store.Stat(ctx, to)
		if errors.Is(err, fs.ErrNotExist) || err == nil && part.Size != files[i].Size {
			return disturbed(to)
		}
		mutex.Lock()
		defer mutex.Unlock()
		versions[o.partName(i)] = part.Version
		return err
	})
}

func verify(ctx context.Context, o Options, versions map[string]string) error {
	now, err := listFolder(ctx, o.Store, o.Path)
	if err != nil {
		return err
	}
	if now.hasSuccess() { // a late write, which vouches for parts that are gone
		success := store.Join(o.Path, successName)
		return errors.Join(disturbed(success), o.Store.Remove(ctx, success))
	}
	for _, file := range now.files {
		if version, ok := versions[path.Base(file.Path)]; !ok || version != file.Version {
			return disturbed(file.Path)
		}
	}
	if len(now.files) != len(versions) || len(now.folders) > 0 {
		return disturbed(o.Path)
	}
	return nil
}

// unsealIfMixed is for a run that has lost its lock in mid-swap, as a frozen
// process does: its last copies may have landed after another run's _SUCCESS.
func unsealIfMixed(ctx context.Context, o Options) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanUpTimeout)
	defer cancel()
	now, err := listFolder(ctx, o.Store, o.Path)
	if success := slices.IndexFunc(now.files, isSuccess); err == nil && success >= 0 {
		seal := now.files[success]
		if slices.ContainsFunc(now.files, func(part store.Object) bool { return part.Modified.After(seal.Modified) }) {
			discard(ctx, o.Store, seal.Path)
		}
	}
}

func disturbed(path string) error {
	return fault.Storage.Errorf("something else changed %s meanwhile", path)
}
