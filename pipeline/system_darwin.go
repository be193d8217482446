package pipeline

import "golang.org/x/sys/unix"

func peakMemory() int64 {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // on failure, the figure is 0
	return usage.Maxrss
}

func inMemory(string) bool { return false }
