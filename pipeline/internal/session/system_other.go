//go:build !linux && !darwin

package session

// PeakMemory returns the most bytes that the process has held, or 0 if the system does not say.
func PeakMemory() int64 { return 0 }

func inMemory(string) bool { return false }
