//go:build !purego

package selection

// firstAboveAVX512 is [Order.firstAbove].
//
//go:noescape
func firstAboveAVX512(values []uint64, magnitude uint64, flip, bar int64) int

// skipBelowAVX2 is the same, but stops short of the last values if they are fewer than 8.
//
//go:noescape
func skipBelowAVX2(values []uint64, magnitude uint64, flip, bar int64) int

// highestAVX512 sets a bit for each of the k highest of the first n scores. Of equal ones, the earlier is the higher.
//
//go:noescape
func highestAVX512(scores *[fewEntries]int64, n, k int) uint32
