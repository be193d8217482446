//go:build !amd64 || purego

package selection

// Without assembly, nothing calls these.
var (
	firstAboveAVX512, skipBelowAVX2 func([]uint64, uint64, int64, int64) int
	highestAVX512                   func(*[fewEntries]int64, int, int) uint32
)
