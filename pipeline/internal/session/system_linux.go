package session

import (
	"bytes"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// PeakMemory returns the process's peak resident bytes. Getrusage would count
// those of the program that started us too.
func PeakMemory() int64 {
	status, _ := os.ReadFile("/proc/self/status") // without it, the figure is 0
	_, line, _ := bytes.Cut(status, []byte("VmHWM:"))
	var kibibytes int64
	_, _ = fmt.Sscan(string(line), &kibibytes)
	return kibibytes << 10
}

// inMemory reports whether a folder's files are held in memory.
func inMemory(dir string) bool {
	var fs unix.Statfs_t
	return unix.Statfs(dir, &fs) == nil && fs.Type == unix.TMPFS_MAGIC
}
