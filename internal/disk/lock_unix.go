//go:build unix

package disk

import (
	"errors"
	"io/fs"

	"golang.org/x/sys/unix"
)

const (
	// likeUnix says that an open file can be renamed and removed, and a folder synced.
	likeUnix = true
	// onlyFiles keeps an open from following a link, or waiting on a pipe.
	onlyFiles = unix.O_NOFOLLOW | unix.O_NONBLOCK
)

func (f *File) tryLock() error {
	switch err := unix.Flock(int(f.os.Fd()), unix.LOCK_EX|unix.LOCK_NB); err {
	case nil:
		return nil
	case unix.EWOULDBLOCK:
		return errTaken
	case unix.EINTR:
		return f.tryLock()
	case unix.ENOLCK, unix.EINVAL, unix.EBADF:
		return errors.ErrUnsupported
	default:
		return &fs.PathError{Op: "lock", Path: f.Name(), Err: err}
	}
}
