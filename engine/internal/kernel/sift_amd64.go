//go:build !purego

package kernel

// scatterTileAVX2 is [scatterTile].
//
//go:noescape
func scatterTileAVX2(terms *Terms, tile []uint64, start int, float bool)

// These are [Sieve.sweep], for whole groups.

//go:noescape
func sweepPassingAVX2(s *Sieve, sums []uint64, norms *float64, unused uint64, col uint32, cols *uint32, values *uint64) (swept, n int)

//go:noescape
func sweepPassingAVX512(s *Sieve, sums []uint64, norms *float64, unused uint64, col uint32, cols *uint32, values *uint64) (swept, n int)

// passingAVX512 is [Sieve.passing], for the measures that have norms. It leaves the entries in s.passed.
//
//go:noescape
func passingAVX512(s *Sieve, cols []uint32, values []uint64) int

// foldAVX2 deals keys into lanes, eight at a time, each of which keeps its highest. It leaves out the last few keys.
//
//go:noescape
func foldAVX2(lanes, keys []uint32)
