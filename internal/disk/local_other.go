//go:build !linux && !darwin

package disk

func isLocal(string) bool { return false }
