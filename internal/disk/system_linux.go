package disk

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// WriteParts writes several slices in order. It may change parts, but not their
// bytes. It also starts write-back, so that the final sync is short.
func (f *File) WriteParts(parts [][]byte) error {
	const writeBackStep = 2 << 20
	for n := 0; ; {
		for len(parts) > 0 && n >= len(parts[0]) {
			n, parts = n-len(parts[0]), parts[1:]
		}
		if len(parts) == 0 {
			break
		}
		parts[0] = parts[0][n:]
		var err error
		if n, err = f.writeSome(parts); err != nil {
			return err
		}
	}
	if end, err := f.os.Seek(0, io.SeekCurrent); err == nil && end >= writeBackStep {
		// Only advice. It leaves out the end, which the next write would have to wait for.
		_ = unix.SyncFileRange(int(f.os.Fd()), 0, end/writeBackStep*writeBackStep, unix.SYNC_FILE_RANGE_WRITE)
	}
	return nil
}

func (f *File) writeSome(parts [][]byte) (int, error) {
	const mostParts = 1024 // IOV_MAX
	if err := intercept("write", f.Name()); errors.Is(err, io.ErrShortWrite) {
		parts = [][]byte{torn(parts[0], err)}
	} else if err != nil {
		return 0, err
	}
	n, err := unix.Writev(int(f.os.Fd()), parts[:min(len(parts), mostParts)])
	if errors.Is(err, unix.EINTR) {
		return 0, nil
	}
	if err == nil && n == 0 {
		err = io.ErrShortWrite
	}
	if err != nil {
		return 0, &fs.PathError{Op: "write", Path: f.Name(), Err: err}
	}
	return n, nil
}

func createUnlinked(folder string) (*File, error) {
	file, err := openFile("create", folder, os.O_RDWR|os.O_EXCL|unix.O_TMPFILE, 0o600)
	if errors.Is(err, unix.EISDIR) || errors.Is(err, unix.EINVAL) { // from a kernel or a file system without the flag
		return nil, errors.ErrUnsupported
	}
	return file, err
}

func renameWith(from, to string, flag uint) error {
	switch err := unix.Renameat2(unix.AT_FDCWD, from, unix.AT_FDCWD, to, flag); {
	case err == nil:
		return nil
	case errors.Is(err, unix.EINVAL): // the file system lacks the flag
		return errors.ErrUnsupported
	default:
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: err}
	}
}

func exchange(a, b string) error { return renameWith(a, b, unix.RENAME_EXCHANGE) }

func renameToNew(from, to string) error { return renameWith(from, to, unix.RENAME_NOREPLACE) }

// isLocal reports whether a folder is on a file system that no other machine mounts.
func isLocal(folder string) bool {
	const zfs = 0x2fc12fc1
	var info unix.Statfs_t
	if unix.Statfs(folder, &info) != nil {
		return false
	}
	switch uint32(info.Type) {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC, zfs,
		unix.TMPFS_MAGIC, unix.OVERLAYFS_SUPER_MAGIC:
		return true
	}
	return false
}
