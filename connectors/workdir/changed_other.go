//go:build !unix

package workdir

import (
	"os"
	"time"
)

// localStatus returns a file's time of modification, or the epoch if it cannot be had, and no inode.
func localStatus(path string) (changed time.Time, inode uint64) {
	info, err := os.Stat(path)
	if err != nil {
		return time.Unix(0, 0), 0
	}
	return info.ModTime(), 0
}
