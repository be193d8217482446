package publish

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// WriteParts also starts write-back, so that the final sync is short.
func (f *localFile) WriteParts(parts [][]byte) error {
	fd := int(f.Fd())
	for len(parts) > 0 {
		n, err := unix.Writev(fd, parts)
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if err == nil && n == 0 {
			err = io.ErrShortWrite
		}
		if err != nil {
			return &fs.PathError{Op: "write", Path: f.Name(), Err: err}
		}
		for len(parts) > 0 && n >= len(parts[0]) {
			n, parts = n-len(parts[0]), parts[1:]
		}
		if n > 0 {
			parts[0] = parts[0][n:]
		}
	}
	if end, err := f.Seek(0, io.SeekCurrent); err == nil && end >= writeBackStep {
		// Only advice. It leaves out the end, which the next write would have to wait for.
		_ = unix.SyncFileRange(fd, 0, end/writeBackStep*writeBackStep, unix.SYNC_FILE_RANGE_WRITE)
	}
	return nil
}

const writeBackStep = 2 << 20

func renameWith(source, target string, flag uint) error {
	switch err := unix.Renameat2(unix.AT_FDCWD, source, unix.AT_FDCWD, target, flag); {
	case err == nil:
		return nil
	case errors.Is(err, unix.EINVAL): // the file system lacks the flag
		return errors.ErrUnsupported
	default:
		return &os.LinkError{Op: "rename", Old: source, New: target, Err: err}
	}
}

// exchange swaps two folders in one step.
func exchange(a, b string) error { return renameWith(a, b, unix.RENAME_EXCHANGE) }

// renameToNew renames, and fails if the target has appeared meanwhile.
func renameToNew(source, target string) error {
	if err := renameWith(source, target, unix.RENAME_NOREPLACE); !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return os.Rename(source, target)
}

func syncFolder(path string) error {
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	if err = folder.Sync(); errors.Is(err, unix.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		err = nil // the file system cannot
	}
	return errors.Join(err, folder.Close())
}

func isMountPoint(path string) bool {
	var info unix.Statx_t
	return unix.Statx(unix.AT_FDCWD, path, 0, 0, &info) == nil && info.Attributes&unix.STATX_ATTR_MOUNT_ROOT != 0
}

// thisHost names the processes that this one can see, or is empty. Containers can share a host's name.
func thisHost() string {
	name, nameErr := os.Hostname()
	boot, bootErr := os.ReadFile("/proc/sys/kernel/random/boot_id")
	space, spaceErr := os.Readlink("/proc/self/ns/pid")
	if errors.Join(nameErr, bootErr, spaceErr) != nil {
		return ""
	}
	return name + " " + strings.TrimSpace(string(boot)) + " " + space
}

func hasEnded(process int) bool { return process > 0 && errors.Is(unix.Kill(process, 0), unix.ESRCH) }
