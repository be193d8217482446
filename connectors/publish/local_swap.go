package publish

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/sage-pipe/sage-pipe/internal/disk"
)

// beside returns a hidden path next to a target, on which all runs agree.
func beside(target, suffix string) string {
	digest := sha256.Sum256([]byte(filepath.Base(target)))
	return filepath.Join(filepath.Dir(target), fmt.Sprintf("%s%x%s", stagingPrefix, digest[:8], suffix))
}

// aside is where a target waits between the two renames that stand in for an exchange.
func aside(target string) string { return beside(target, ".old") }

// replaceWith puts source in the target's place for good, or else changes
// nothing. What it replaces ends up under source's name.
func (t target) replaceWith(source string, o Options) error {
	if t.info != nil && t.info.IsDir() != o.SingleFile { // a private output stays private
		_ = os.Chmod(source, t.info.Mode()) // some file systems have no modes
	}
	undo, err := t.swap(source)
	if err != nil {
		return err
	}
	// Until this is done, a power cut may bring the old output back, so that must stay whole.
	if err := disk.Sync(filepath.Dir(t.path)); err != nil && undo() == nil {
		return err
	}
	_ = o.removeOurs(aside(t.path)) // or else the next run does
	return nil
}

func (t target) swap(source string) (undo func() error, err error) {
	if t.info == nil {
		return func() error { return disk.Rename(t.path, source) }, disk.RenameToNew(source, t.path)
	}
	exchange := func() error { return disk.Exchange(source, t.path) }
	switch err := exchange(); {
	case errors.Is(err, errors.ErrUnsupported):
		return t.swapByRenaming(source)
	case err != nil:
		return nil, err
	}
	// Programs that take no lock may have written there since it was examined.
	if err := t.isStillAt(source); err != nil && exchange() == nil {
		return nil, err
	}
	return exchange, nil
}

func (t target) swapByRenaming(source string) (undo func() error, err error) {
	if !t.info.IsDir() {
		if err := t.isStillAt(t.path); err != nil {
			return nil, err
		}
		return func() error { return errors.ErrUnsupported }, disk.Rename(source, t.path)
	}
	old := aside(t.path)
	if err := disk.Rename(t.path, old); err != nil {
		return nil, err
	}
	if err = t.isStillAt(old); err == nil {
		err = disk.RenameToNew(source, t.path)
	}
	if err != nil && disk.RenameToNew(old, t.path) != nil {
		err = fmt.Errorf("%w (the previous output is in %s, and running the job again puts it back)", err, old)
	}
	return func() error {
		if err := disk.Rename(t.path, source); err != nil {
			return err
		}
		_ = disk.RenameToNew(old, t.path) // or else the next run does
		return nil
	}, err
}

// isStillAt returns an error unless a path has just what was examined.
func (t target) isStillAt(path string) error {
	info, err := disk.Lstat(path)
	if err != nil {
		return err
	}
	if !unchanged(t.info, info) {
		return disturbed(t.path)
	}
	if !info.IsDir() {
		return nil
	}
	folder, err := disk.OpenFolder(path)
	if err != nil {
		return err
	}
	defer folder.Close()
	files, err := folder.List()
	if err != nil {
		return err
	}
	for _, file := range files {
		if old, ok := t.old[file.Name()]; !ok || !unchanged(old, file) {
			return disturbed(filepath.Join(t.path, file.Name()))
		}
	}
	return nil
}

func unchanged(before, now fs.FileInfo) bool {
	if before.IsDir() {
		return now.IsDir() // its files tell
	}
	return before.Mode() == now.Mode() && before.Size() == now.Size() && before.ModTime().Equal(now.ModTime())
}

// lockAndMend waits until no other run is replacing a target. If one died
// between its two renames, it puts the previous output back.
func (o Options) lockAndMend(ctx context.Context, target string) (*disk.Claim, error) {
	lock, err := disk.Lock(ctx, beside(target, claimSuffix))
	if ctx.Err() != nil && err != nil {
		return nil, err
	} else if err != nil {
		return nil, unusable(o, err)
	}
	if err := o.mend(target); err != nil {
		lock.Release()
		return nil, unusable(o, err)
	}
	return lock, nil
}

func (o Options) mend(target string) error {
	if _, err := disk.Lstat(aside(target)); errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	_ = disk.RemoveFolder(target) // an empty one, as a script makes before each attempt
	if _, err := disk.Lstat(target); errors.Is(err, fs.ErrNotExist) {
		return disk.RenameToNew(aside(target), target)
	} else if err != nil {
		return err
	}
	return o.removeOurs(aside(target))
}

// mendIfCutShort mends a target before the job's work, and applies if_exists to what comes back.
func (o Options) mendIfCutShort(ctx context.Context, target string) error {
	if _, err := disk.Lstat(aside(target)); err != nil {
		return nil // publishing looks again
	}
	lock, err := o.lockAndMend(ctx, target)
	if err != nil {
		return err
	}
	defer lock.Release()
	_, err = examineAt(o, target)
	return err
}
