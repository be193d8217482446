//go:build unix

package workdir

import (
	"time"

	"golang.org/x/sys/unix"
)

// localStatus returns a file's ctime and inode, or the epoch if they cannot be had.
func localStatus(path string) (changed time.Time, inode uint64) {
	var status unix.Stat_t
	if err := unix.Stat(path, &status); err != nil {
		return time.Unix(0, 0), 0
	}
	return time.Unix(status.Ctim.Unix()), status.Ino
}
