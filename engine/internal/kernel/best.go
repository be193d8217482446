package kernel

import (
	"math/bits"

	"github.com/sage-pipe/sage-pipe/internal/simd"
)

// Up to this many best keys are sorted in registers together with newcomers.
const fewBest = smallRow * 3 / 8

// raise adds keys to the best so far, and returns a key that as many as those have reached. It
// overwrites keys, which has room for [smallRow] and [Slack].
func raise(best, keys []uint32) uint32 {
	if len(best) <= fewBest && simd.Best != simd.Portable {
		raiseFew(best, keys)
		return best[0]
	}
	for _, key := range keys {
		if key > best[0] {
			replaceLowest(best, key)
		}
	}
	return best[0]
}

// raiseFew has no branch that depends on a key. It deals them into a few lanes, of which only the
// highest key counts, and forgets their last bits. Both can only make the result lower.
func raiseFew(best, keys []uint32) {
	room := max(32, 1<<bits.Len(uint(len(best)*8/3-1)))
	lanes := keys[:min(len(keys), (room-len(best))&^7)]
	if len(lanes) < len(keys) {
		foldAVX2(lanes, keys[len(lanes):])
	}
	all := keys[:len(lanes)+len(best)]
	copy(all[len(lanes):], best)
	var sorted [smallRow]uint32
	if simd.Best == simd.AVX512 {
		sortKeysAVX512(&sorted, &all[0], len(all), positionBits)
	} else {
		sortKeysAVX2(&sorted, &all[0], len(all), positionBits)
	}
	for i, key := range sorted[len(lanes):len(all)] {
		best[i] = key &^ (smallRow - 1)
	}
}

// replaceLowest keeps a heap with its lowest key first.
func replaceLowest(heap []uint32, key uint32) {
	i := 0
	for child := 1; child < len(heap); i, child = child, 2*child+1 {
		if child+1 < len(heap) && heap[child+1] < heap[child] {
			child++
		}
		if heap[child] >= key {
			break
		}
		heap[i] = heap[child]
	}
	heap[i] = key
}
