package publish

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/sage-pipe/sage-pipe/internal/disk"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// rehearseLocally tries the renames of publishing on two stages that hold an empty file, and leaves the target where it is.
func rehearseLocally(ctx context.Context, o output) error {
	target, err := resolve(o.Path)
	if err != nil {
		return unusable(o, err)
	}
	var stages [2]*localStage
	for i := range stages {
		s, err := newLocalStage(ctx, o)
		if err != nil {
			return err
		}
		defer s.Close()
		file, err := s.Create()
		if err != nil {
			return err
		}
		file.Abandon()
		stages[i] = s
	}
	from, to := stages[0], stages[1]
	from.files, to.files = 2, 2 // either may end up with the renamed file
	err = disk.Rename(from.stagedPath(0), from.stagedPath(1))
	if err == nil && !o.SingleFile {
		// Renaming onto a folder that holds a file must fail. Only a file system that keeps to that is trusted with the target.
		if errors.Is(disk.RenameFolder(from.dir, to.dir), fs.ErrExist) {
			if err := disk.RenameFolder(target, to.dir); cannotRename(err) {
				return fault.Job.Errorf("the output %s cannot be replaced, because it cannot be renamed: %w; that is so for a mount point, a folder from a "+
					"container's image, and another user's folder (remove it before the job, or set output.path to a new name inside it)", o.Path, reason(err))
			}
		}
		if err := removeOurs(o, to.dir); err != nil {
			return unusable(o, err)
		}
		err = disk.RenameToNew(from.dir, to.dir)
	}
	if cannotRename(err) {
		return fault.Job.Errorf("cannot use %s as output.path: publishing needs a rename, which fails in %s: %w (if a bucket is mounted there, "+
			"as by gcsfuse or Mountpoint, give its URL instead; or else write to another file system)", o.Path, filepath.Dir(target), reason(err))
	} else if err != nil {
		return unusable(o, err)
	}
	return nil
}

// cannotRename reports whether a rename would fail on every run. EMFILE is gcsfuse's answer for a folder.
func cannotRename(err error) bool {
	lasting := []error{errors.ErrUnsupported, fs.ErrPermission, syscall.EXDEV, syscall.EBUSY, syscall.EINVAL, syscall.EMFILE, syscall.EROFS}
	return slices.ContainsFunc(lasting, func(cause error) bool { return errors.Is(err, cause) })
}

// reason leaves out the hidden paths that an error names.
func reason(err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno
	}
	return err
}
