//go:build !purego

package kernel

// Each routine has a portable twin beside its caller.

// Prefetch starts to load the first entries of the given terms, which refer to the arrays of terms.
//
//go:noescape
func Prefetch(terms *Terms, list []Term)

// PrefetchAt starts to load words[i-first] for each of the indices, which need not be in range.
//
//go:noescape
func PrefetchAt(words, indices []uint32, first uint32)

// PrefetchNorms starts to load the norms of up to four columns of each term. Every term must start within cols.
//
//go:noescape
func PrefetchNorms(cols []uint32, list []Term, norms []float64, firstCol uint32)

// scatterPlusTimes is scatterTerms for that semiring.
//
//go:noescape
func scatterPlusTimes(terms *Terms, d *denseBuffers, float bool, mark marking)

// expandTimes is expand for a semiring that multiplies.

//go:noescape
func expandTimesAVX2(terms *Terms, cols *uint32, values *uint64, float bool) int

//go:noescape
func expandTimesAVX512(terms *Terms, cols *uint32, values *uint64, float bool) int

// sortKeys sets keys[i] to cols[i]>>dropped<<positionBits | i for each i below n, and sorts them.

//go:noescape
func sortKeysAVX2(keys *[smallRow]uint32, cols *uint32, n, dropped int)

//go:noescape
func sortKeysAVX512(keys *[smallRow]uint32, cols *uint32, n, dropped int)

// takeColumns is the method of that name.

//go:noescape
func takeColumnsAVX2(d *denseBuffers, cols *uint32) int

//go:noescape
func takeColumnsAVX512(d *denseBuffers, cols *uint32) int

// sweep moves the sums that differ from unused, and their positions, to values and cols.

//go:noescape
func sweepAVX2(sums []uint64, unused uint64, cols *uint32, values *uint64) int

//go:noescape
func sweepAVX512(sums []uint64, unused uint64, cols *uint32, values *uint64) int

// repeat writes the sums of terms that have the pattern from column base on, and returns their number, or else 0.
//
//go:noescape
func repeatAVX512(p *pattern, terms *Terms, zero uint64, cols *uint32, values *uint64, base uint32, float bool) int

// addOctets adds the terms' products to the sums, and marks their octets and the groups of 64 of those.
//
//go:noescape
func addOctetsAVX512(terms *Terms, d *denseBuffers, float bool)

// takeOctets moves the sums that addOctets marked, and their columns, to values and cols.
//
//go:noescape
func takeOctetsAVX512(d *denseBuffers, unused uint64, cols *uint32, values *uint64) int

// AVX2 cannot pack the lanes that a mask selects, so it looks the permutation up.
var (
	setBits   [256][8]uint8 // by mask: the positions of its set bits
	packWords [16][8]uint32 // by mask: the halves of the 64-bit lanes that it selects
)

func init() {
	for mask := range setBits {
		n := 0
		for bit := range uint32(8) {
			if mask>>bit&1 == 0 {
				continue
			}
			if setBits[mask][n] = uint8(bit); mask < len(packWords) {
				packWords[mask][2*n], packWords[mask][2*n+1] = 2*bit, 2*bit+1
			}
			n++
		}
	}
}
