//go:build linux || darwin

package disk

import "golang.org/x/sys/unix"

func freeIn(path string) (bytes int64, known bool) {
	var info unix.Statfs_t
	if unix.Statfs(path, &info) != nil {
		return 0, false
	}
	// Some file systems of user space report no size at all.
	return int64(min(float64(info.Bavail)*float64(info.Bsize), 1<<62)), info.Blocks > 0
}
