//go:build !linux && !darwin

package disk

func freeIn(string) (bytes int64, known bool) { return 0, false }
