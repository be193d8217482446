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

// hiddenSibling returns a hidden path next to a target, the same for every run.
func hiddenSibling(target, suffix string) string {
	digest := sha256.Sum256([]byte(filepath.Base(target)))
	return filepath.Join(filepath.Dir(target), fmt.Sprintf("%s%x%s", stagingPrefix, digest[:8], suffix))
}

// backupPath is where the old output goes on a file system that cannot exchange two names, and so takes two renames.
func backupPath(target string) string { return hiddenSibling(target, ".old") }

// replaceWith puts source in the target's place for good, or else changes
// nothing. What it replaces ends up under source's name.
func (t target) replaceWith(source string, o output) error {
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
	_ = dropBackup(o, t.path) // or else the next run does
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
	if err := t.checkUnchanged(source); err != nil && exchange() == nil {
		return nil, err
	}
	return exchange, nil
}

func (t target) swapByRenaming(source string) (undo func() error, err error) {
	if !t.info.IsDir() {
		if err := t.checkUnchanged(t.path); err != nil {
			return nil, err
		}
		return func() error { return errors.ErrUnsupported }, disk.Rename(source, t.path)
	}
	old := backupPath(t.path)
	if err := disk.Rename(t.path, old); err != nil {
		return nil, err
	}
	if err = t.checkUnchanged(old); err == nil {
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

// checkUnchanged returns an error unless the target, now at path, is as it was when it was examined.
func (t target) checkUnchanged(path string) error {
	info, err := disk.Lstat(path)
	if err != nil {
		return err
	}
	if !unchanged(t.info, info) {
		return changedMeanwhile(t.path)
	}
	if !info.IsDir() {
		return nil
	}
	folder, err := disk.OpenFolder(path)
	if err != nil {
		return err
	}
	defer folder.Close()
	files, err := listLive(folder)
	if err != nil {
		return err
	}
	for _, file := range files {
		if old, ok := t.old[file.Name()]; !ok || !unchanged(old, file) {
			return changedMeanwhile(filepath.Join(t.path, file.Name()))
		}
	}
	return nil
}

func unchanged(before, now fs.FileInfo) bool {
	if before.IsDir() {
		return now.IsDir() // its files are compared one by one
	}
	return before.Mode() == now.Mode() && before.Size() == now.Size() && before.ModTime().Equal(now.ModTime())
}

// lockAndRestore waits until no other run is replacing a target, then calls restoreBackup.
func lockAndRestore(ctx context.Context, o output, target string) (*disk.Claim, error) {
	path := hiddenSibling(target, claimSuffix)
	ctx, done := o.waitingFor(ctx, path)
	defer done()
	lock, err := disk.Lock(ctx, path)
	if ctx.Err() != nil && err != nil {
		return nil, err
	} else if err != nil {
		return nil, unusable(o, err)
	}
	if err := restoreBackup(o, target); err != nil {
		lock.Release()
		return nil, unusable(o, err)
	}
	return lock, nil
}

// restoreBackup puts the old output back if a run died between its two renames. If it died after both, the backup is removed.
func restoreBackup(o output, target string) error {
	if _, err := disk.Lstat(backupPath(target)); errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	_ = disk.RemoveFolder(target) // an empty one, as a script makes before each attempt
	if _, err := disk.Lstat(target); errors.Is(err, fs.ErrNotExist) {
		return disk.RenameToNew(backupPath(target), target)
	} else if err != nil {
		return err
	}
	return dropBackup(o, target)
}

// dropBackup removes a target's backup, if it has one. It first gives it a staging folder's
// name, so that what cannot be removed yet is left to a sweep, and is not in the next run's way.
func dropBackup(o output, target string) error {
	backup := backupPath(target)
	if _, err := disk.Lstat(backup); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	claim, err := disk.NewClaim(filepath.Join(filepath.Dir(target), stagingPrefix), claimSuffix)
	if err != nil {
		return err
	}
	defer removeClaimed(o, claim, 0)
	return disk.Rename(backup, claimedFolder(claim.Name()))
}

// restoreEarly restores a backup before the job does its work, so that if_exists can refuse it in time.
func restoreEarly(ctx context.Context, o output, target string) error {
	if _, err := disk.Lstat(backupPath(target)); err != nil {
		return nil // publishing looks again
	}
	lock, err := lockAndRestore(ctx, o, target)
	if err != nil {
		return err
	}
	defer lock.Release()
	_, err = examineAt(o, target)
	return err
}
