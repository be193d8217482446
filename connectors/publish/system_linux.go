package publish

import (
	"errors"
	"io/fs"
	"os"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

func isMountPoint(path string) bool {
	var info unix.Statx_t
	return unix.Statx(unix.AT_FDCWD, path, 0, 0, &info) == nil && info.Attributes&unix.STATX_ATTR_MOUNT_ROOT != 0
}

func sameOwner(a, b fs.FileInfo) bool {
	x, y := a.Sys().(*syscall.Stat_t), b.Sys().(*syscall.Stat_t)
	return x.Uid == y.Uid && x.Gid == y.Gid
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
