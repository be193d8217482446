package publish

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const (
	noVersion  = "1" // valid in every store, and no file's
	copySuffix = "-0.partial"
)

// rehearseInBucket tries each kind of request that publishing makes. Readers may trip over any file in an
// output's folder, so its rights are tested by requests that change nothing: a store checks rights first.
func rehearseInBucket(ctx context.Context, o output) error {
	owner := newClaim()
	content, err := json.Marshal(owner)
	if err != nil {
		return err
	}
	r := rehearsal{o, stagingPrefix + owner.Run, content} // named as a run's staged files, for the sweep
	if o.SingleFile {
		err = r.forFile(ctx)
	} else {
		err = r.forFolder(ctx)
	}
	if err != nil && ctx.Err() == nil {
		return unusable(o, err)
	}
	return context.Cause(ctx)
}

type rehearsal struct {
	output
	name  string
	claim []byte
}

func (r rehearsal) forFolder(ctx context.Context) error {
	inside := store.Join(r.Path, r.name)
	noDelete := r.Store.Remove(ctx, inside)
	if noDelete != nil && (fault.KindOf(noDelete) != fault.Job || isComplete(ctx, r.output)) { // a swap starts by deleting _SUCCESS
		return needsRight("delete", noDelete)
	}
	doubt := r.pretendToWrite(ctx, inside)
	beside, err := r.stagesBeside(ctx)
	if err != nil {
		return err
	}
	if noDelete != nil && !beside && isElsewhere(r.output, store.Object{Path: r.Origin}) { // parts that wait inside must go
		return needsRight("delete", noDelete)
	}
	// Only a real write settles it: a store may deny what is missing, and a lock can do without If-Match.
	if doubt != nil && (!beside || errors.Is(doubt, fs.ErrPermission)) {
		if _, err := r.writeAndCopy(ctx, inside); err != nil {
			return err
		}
	}
	if noDelete != nil {
		r.warnf("this run may not delete files in %s, so it leaves its lock and other hidden files named %s*, and no run like it can replace the output (grant the right to delete)",
			r.Path, stagingPrefix)
	}
	return nil
}

// stagesBeside reports whether parts can wait next to the folder. If not, they wait inside.
func (r rehearsal) stagesBeside(ctx context.Context) (bool, error) {
	parent, name := split(r.Path)
	if name == "" {
		return false, nil
	}
	written, err := r.writeAndCopy(ctx, store.Join(parent, r.name))
	if !written && errors.Is(err, fs.ErrPermission) {
		return false, nil
	}
	return written, err
}

// pretendToWrite asks for a write and a copy whose conditions cannot hold. It returns nil if nothing else was in their way.
func (r rehearsal) pretendToWrite(ctx context.Context, path string) error {
	if _, err := r.Store.Put(ctx, path, r.claim, store.Expect{Version: noVersion}); err == nil {
		discard(ctx, r.Store, path)
		r.warnf("the store of %s ignores the conditions of writes, so nothing keeps two runs from publishing there at once", r.Path)
	} else if !errors.Is(err, fs.ErrExist) {
		return err
	}
	err := r.Store.Copy(ctx, store.Object{Path: path, Version: noVersion}, path+copySuffix)
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil
}

func (r rehearsal) forFile(ctx context.Context) error {
	parent, _ := split(r.Path)
	beside := store.Join(parent, r.name)
	err := r.Store.Remove(ctx, beside) // first, so as to write nothing that would stay
	if err == nil {
		defer discard(ctx, r.Store, beside)
		_, err = r.write(ctx, beside)
	} else if fault.KindOf(err) == fault.Job { // a file is published without a delete
		if _, err = r.Store.Put(ctx, beside, r.claim, store.Expect{Version: noVersion}); refusesCondition(err) {
			return nil
		}
	}
	if !errors.Is(err, fs.ErrPermission) {
		return err
	}
	// The credentials may cover the file alone. Copying it onto itself is harmless even if the condition is ignored.
	if err := r.Store.Copy(ctx, store.Object{Path: r.Path, Version: noVersion}, r.Path); errors.Is(err, fs.ErrPermission) {
		return needsRight("write", err)
	}
	if _, err := r.Store.Stat(ctx, r.Path); errors.Is(err, fs.ErrNotExist) { // then a denied copy looks like one without a source
		r.warnf("this run may not write next to %s, and will fail after the multiply unless it may write that very file", r.Path)
	}
	return nil
}

// write writes a file as the lock is written.
func (r rehearsal) write(ctx context.Context, path string) (store.Object, error) {
	object, err := r.Store.Put(ctx, path, r.claim, store.Expect{Absent: true})
	if errors.Is(err, errors.ErrUnsupported) {
		return object, noConditionalWrites(err)
	}
	return object, needsRight("write", err)
}

func (r rehearsal) writeAndCopy(ctx context.Context, path string) (written bool, err error) {
	defer discard(ctx, r.Store, path, path+copySuffix)
	object, err := r.write(ctx, path)
	if err != nil {
		return false, err
	}
	if !isElsewhere(r.output, store.Object{Path: r.Origin}) { // no stage follows, whose sweep would remove a killed rehearsal's files
		sweepBucket(ctx, r.Store, path)
	}
	if err = r.Store.Copy(ctx, object, path+copySuffix); errors.Is(err, errors.ErrUnsupported) {
		return true, fault.Job.Errorf("%w; publishing a folder copies its parts on the server (write a single file, or to another store)", err)
	}
	return true, needsRight("read and copy", err)
}

func needsRight(to string, err error) error {
	if errors.Is(err, fs.ErrPermission) {
		return fault.Job.Errorf("publishing needs the right to %s files there (grant it, or choose another output.path): %w", to, err)
	}
	return err
}

func noConditionalWrites(err error) error {
	return fault.Job.Errorf("%w; publishing locks the output by a conditional write (write to a local folder and upload that, or to another store)", err)
}
