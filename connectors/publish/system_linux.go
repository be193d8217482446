package publish

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

func isMountPoint(path string) bool {
	var info unix.Statx_t
	if unix.Statx(unix.AT_FDCWD, path, 0, 0, &info) == nil && info.Attributes_mask&unix.STATX_ATTR_MOUNT_ROOT != 0 {
		return info.Attributes&unix.STATX_ATTR_MOUNT_ROOT != 0
	}
	return isOnAnotherMount(path) // before Linux 5.8
}

// isOnAnotherMount reports whether a path is known to lie on another mount than its folder.
func isOnAnotherMount(path string) bool {
	own, parent := mountOf(path), mountOf(filepath.Dir(path))
	return own != "" && parent != "" && own != parent
}

var mountLine = regexp.MustCompile(`(?m)^mnt_id:.*`)

// mountOf identifies the mount that a path lies on, or is empty if that is unknown.
func mountOf(path string) string {
	fd, err := unix.Open(path, unix.O_PATH|unix.O_CLOEXEC, 0)
	if err != nil {
		return ""
	}
	defer unix.Close(fd) // nothing was written
	info, _ := os.ReadFile("/proc/self/fdinfo/" + strconv.Itoa(fd))
	return string(mountLine.Find(info))
}

func sameOwner(a, b fs.FileInfo) bool {
	x, y := a.Sys().(*syscall.Stat_t), b.Sys().(*syscall.Stat_t)
	return x.Uid == y.Uid && x.Gid == y.Gid
}
