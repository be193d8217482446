//go:build !linux && !darwin

package pipeline

func peakMemory() int64 { return 0 }

func inMemory(string) bool { return false }
