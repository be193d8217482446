package session

import "golang.org/x/sys/unix"

// PeakMemory returns the most bytes that the process has held, or 0 if the system does not say.
func PeakMemory() int64 {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // on failure, the figure is 0
	return usage.Maxrss
}

func inMemory(string) bool { return false }
