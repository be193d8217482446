// Package lanes holds the loops over ids and keys that gain from vector
// instructions. In each, assembly takes as many whole steps as there are, and
// the plain loop, which defines the result, does the rest.
package lanes

import (
	"math"

	"github.com/sage-pipe/sage-pipe/internal/simd"
)

// step is the number of elements that the assembly takes at a time.
const step = 8

// bulk returns how many of n elements the assembly is to take.
func bulk(n int) int {
	if simd.Best < simd.AVX2 {
		return 0
	}
	return n / step * step
}

// Range returns the least and the most of word ^ flip.
func Range(words []uint64, flip uint64) (least, most uint64) {
	const sign = 1 << 63 // vectors compare as int64
	least = math.MaxUint64
	n := bulk(len(words))
	if n > 0 {
		var lows, highs [step]uint64
		rangeAVX2(&lows, &highs, words[:n], flip^sign)
		for i := range step {
			least, most = min(least, lows[i]^sign), max(most, highs[i]^sign)
		}
	}
	for _, word := range words[n:] {
		least, most = min(least, word^flip), max(most, word^flip)
	}
	return least, most
}

// Ascends reports whether words strictly ascend.
func Ascends(words []uint64) bool {
	n := bulk(max(0, len(words)-1))
	if n > 0 && !ascendsAVX2(words[:n]) {
		return false
	}
	for i := n + 1; i < len(words); i++ {
		if words[i-1] >= words[i] {
			return false
		}
	}
	return true
}

// Narrow sets dst[i] to uint32(words[i] - base) & mask.
func Narrow(dst []uint32, words []uint64, base uint64, mask uint32) {
	dst = dst[:len(words)]
	n := bulk(len(words))
	if n > 0 {
		narrowAVX2(&dst[0], words[:n], uint32(base), mask)
	}
	for i := n; i < len(words); i++ {
		dst[i] = uint32(words[i]-base) & mask
	}
}

// Add adds the same amount to all numbers, modulo 2^32.
func Add(numbers []uint32, amount uint32) {
	n := bulk(len(numbers))
	if n > 0 {
		addAVX2(numbers[:n], amount)
	}
	for i := n; i < len(numbers); i++ {
		numbers[i] += amount
	}
}

// Join sets dst[i] to high[i] << shift | low[i]. The shift is at most 32.
func Join(dst []uint64, high, low []uint32, shift uint) {
	high, low = high[:len(dst)], low[:len(dst)]
	n := bulk(len(dst))
	if n > 0 {
		joinAVX2(dst[:n], &high[0], &low[0], shift)
	}
	for i := n; i < len(dst); i++ {
		dst[i] = uint64(high[i])<<(shift&63) | uint64(low[i])
	}
}
