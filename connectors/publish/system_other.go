//go:build !linux

package publish

func isMountPoint(string) bool { return false }

func thisHost() string { return "" }

func hasEnded(int) bool { return false }
