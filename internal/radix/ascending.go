package radix

import (
	"context"
	"sort"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/lanes"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// emitAscending emits a source that needs no sorting, reading it once. The
// workers fill one window with chunks, and emit the leaves that lie in it.
// What is left, at most a leaf's worth, starts the next window.
func (s *Sorter) emitAscending(ctx context.Context, emit Emit) (leaves int, err error) {
	cutter := cutter{leaf: s.options.Leaf, groupBits: uint(s.options.GroupBits)}
	var bounds []int
	for chunk, filled := 0, 0; chunk < len(s.src.Chunks); {
		first := chunk
		bounds = append(bounds[:0], filled)
		for ; chunk < len(s.src.Chunks) && filled+s.src.Chunks[chunk] <= s.buffer.len(); chunk++ {
			filled += s.src.Chunks[chunk]
			bounds = append(bounds, filled)
		}
		if err := s.fillWindow(ctx, first, bounds); err != nil {
			return 0, err
		}

		bounds = append(bounds[:0], 0)
		at := 0
		for cutter.canCut(s.buffer.keys[at:filled]) || at < filled && chunk == len(s.src.Chunks) {
			at += cutter.next(s.buffer.keys[at:filled])
			bounds = append(bounds, at)
		}
		err := work.Each(ctx, len(s.workers), len(bounds)-1, func(ctx context.Context, worker, task int) error {
			e := s.buffer.slice(bounds[task], bounds[task+1])
			return emit(ctx, worker, leaves+task, e.keys, e.values)
		})
		if err != nil {
			return 0, err
		}
		leaves += len(bounds) - 1
		s.buffer.copyFrom(s.buffer.slice(at, filled))
		filled -= at
	}
	return leaves, nil
}

// fillWindow reads consecutive chunks to the given bounds of the buffer, and checks that they ascend.
func (s *Sorter) fillWindow(ctx context.Context, first int, bounds []int) error {
	err := work.Each(ctx, len(s.workers), len(bounds)-1, func(ctx context.Context, worker, task int) error {
		e, err := s.src.readChunks(ctx, worker, first+task, first+task+1, s.buffer.slice(bounds[task], bounds[task+1]))
		if err != nil {
			return err
		}
		return checkAscending(e.keys)
	})
	for _, at := range bounds {
		if err == nil && at > 0 && at < bounds[len(bounds)-1] {
			err = checkAscending(s.buffer.keys[at-1 : at+1])
		}
	}
	return err
}

func checkAscending(keys []uint64) error {
	if !lanes.Ascends(keys) {
		return fault.Bug.Errorf("internal error: the keys of an ascending source do not ascend")
	}
	return nil
}

// cutter cuts ascending keys into leaves.
type cutter struct {
	leaf      int
	groupBits uint
	midGroup  bool // the last leaf ended inside a group
}

// canCut reports whether the end of the next leaf is the same whatever keys follow.
func (c *cutter) canCut(keys []uint64) bool {
	return len(keys) > c.leaf || len(keys) > c.leaf/2 && keys[0]>>c.groupBits != keys[len(keys)-1]>>c.groupBits
}

// next returns the length of the next leaf, given keys that it can cut or all that are left.
func (c *cutter) next(keys []uint64) int {
	groupEnd := sort.Search(len(keys), func(i int) bool { return keys[i]>>c.groupBits > keys[0]>>c.groupBits })
	continued, half := c.midGroup, c.leaf/2
	c.midGroup = groupEnd > c.leaf
	switch {
	case continued || groupEnd >= half:
		return min(groupEnd, c.leaf)
	case len(keys) <= half:
		return len(keys)
	}
	return sort.Search(half, func(i int) bool { return keys[i]>>c.groupBits == keys[half]>>c.groupBits })
}
