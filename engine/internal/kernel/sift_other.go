//go:build !amd64 || purego

package kernel

// Without assembly, nothing calls these.
var (
	scatterTileAVX2                      func(*Terms, []uint64, int, bool)
	sweepPassingAVX2, sweepPassingAVX512 func(*Sieve, []uint64, *float64, uint64, uint32, *uint32, *uint64) (int, int)
	passingAVX512                        func(*Sieve, []uint32, []uint64) int
	foldAVX2                             func(lanes, keys []uint32)
)
