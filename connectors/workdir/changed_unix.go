//go:build unix

package workdir

import (
	"time"

	"golang.org/x/sys/unix"
)

// changeTime returns a file's ctime, or the epoch if it cannot be had.
func changeTime(path string) time.Time {
	var status unix.Stat_t
	if err := unix.Stat(path, &status); err != nil {
		return time.Unix(0, 0)
	}
	return time.Unix(status.Ctim.Unix())
}
