package prune

import (
	"cmp"
	"slices"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// rarity orders the entries of vectors from rare to common, for one worker.
type rarity struct {
	lengths   []uint32 // of right's rows
	positions []uint32 // as many as the longest vector has entries
	short     kernel.Sorter
	_         work.Pad
}

const positionBytes = 4

// order returns the positions of v's entries. They are valid until the next call.
func (r *rarity) order(v vector) []uint32 {
	if n := len(v.inner); 0 < n && n <= kernel.MostSorted {
		return r.short.Order(v.inner, r.lengths)
	}
	positions := r.positions[:len(v.inner)]
	for j := range positions {
		positions[j] = uint32(j)
	}
	slices.SortFunc(positions, func(a, b uint32) int {
		return cmp.Compare(uint64(r.lengths[v.inner[a]])<<32|uint64(a), uint64(r.lengths[v.inner[b]])<<32|uint64(b))
	})
	return positions
}
