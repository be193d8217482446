//go:build !purego

package lanes

//go:noescape
func rangeAVX2(lows, highs *[step]uint64, words []uint64, flip uint64)

// ascendsAVX2 also reads the word after the last.
//
//go:noescape
func ascendsAVX2(words []uint64) bool

//go:noescape
func narrowAVX2(dst *uint32, words []uint64, base, mask uint32)

//go:noescape
func addAVX2(numbers []uint32, amount uint32)

//go:noescape
func joinAVX2(dst []uint64, high, low *uint32, shift uint)
