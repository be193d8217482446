//go:build unix

package disk

import (
	"math"
	"syscall"
)

// MostOpenFiles returns how many descriptors the process may hold.
func MostOpenFiles() int64 {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return int64(min(limit.Cur, math.MaxInt32))
}
