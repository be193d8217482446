//go:build !unix

package workdir

import (
	"os"
	"time"
)

// changeTime returns a file's time of modification, or the epoch if it cannot be had.
func changeTime(path string) time.Time {
	info, err := os.Stat(path)
	if err != nil {
		return time.Unix(0, 0)
	}
	return info.ModTime()
}
