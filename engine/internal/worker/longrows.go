package worker

import (
	"context"
	"errors"

	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/fold"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/radix"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// The most entries of a leaf: a range of keys that one worker sorts in memory.
const fullLeaf = 1 << 17

// longMerger adds up the keyed sums of long rows by an external sort, and delivers the totals.
type longMerger struct {
	env      work.Env
	schedule *schedule.Schedule
	outlet   *outlet
	colBits  int
	batchers []*batcher // by worker
}

// deliver merges the sums and sends them to the sink, if choose is set through the selection.
// That must not be one that ranks, as a leaf may hold only a piece of a row.
func (m *longMerger) deliver(ctx context.Context, sums keyedSums, choose bool) error {
	var positions relay
	leaves, err := m.merge(ctx, sums, func(ctx context.Context, worker, leaf int, keys, values []uint64) error {
		if choose {
			n, err := m.batchers[worker].choose(keys, values)
			if err != nil {
				return err
			}
			keys = keys[:n]
		}
		at, err := positions.handOn(ctx, leaf, func(at position) position { return at.after(keys, m.colBits) })
		if err != nil {
			return err
		}
		return m.deliverLeaf(ctx, worker, leaf, at, keys, values)
	})
	m.outlet.next += leaves
	return err
}

// deliverLeaf sends a leaf's entries, which follow the given position, to the sink under a number of their own.
func (m *longMerger) deliverLeaf(ctx context.Context, worker, leaf int, at position, keys, values []uint64) error {
	sink, number := m.outlet.sink, m.outlet.next+leaf
	err := m.batchers[worker].each(keys, values, func(rows *block.Rows) error {
		if rows.IDs[0] != at.row {
			at = position{row: rows.IDs[0]}
		}
		skipped := at.entries
		at.entries += int64(rows.Ends[0])
		return sink.Write(ctx, worker, number, rows, skipped)
	})
	if err != nil {
		return err
	}
	return sink.Done(ctx, worker, number)
}

// merge sorts the sums, adds up those with equal keys, and emits the totals leaf by leaf.
func (m *longMerger) merge(ctx context.Context, sums keyedSums, emit radix.Emit) (leaves int, err error) {
	s, colBits := m.schedule, m.colBits
	base := uint64(sums.firstRow) << colBits
	source := radix.Source{
		Values: true, MaxKey: uint64(sums.lastRow)<<colBits + uint64(s.Right.Cols-1) - base,
		Read: func(_, i int, keys, values []uint64) error {
			err := sums.chunks[i].Read(sums.file, memory.Bytes(keys), memory.Bytes(values))
			for j := range keys {
				keys[j] -= base
			}
			return err
		},
	}
	for _, chunk := range sums.chunks {
		source.Chunks = append(source.Chunks, chunk.entries)
	}
	options := m.sortOptions(source)
	options.GroupBits, options.Fold = colBits, s.Semiring.Fold(s.Left.Float)
	leaves, err = radix.Sort(ctx, m.env, source, options, func(ctx context.Context, worker, leaf int, keys, values []uint64) error {
		for i := range keys {
			keys[i] += base
		}
		return emit(ctx, worker, leaf, keys, values)
	})
	if overflow, ok := errors.AsType[*fold.OverflowError](err); ok {
		err = &OverflowError{Row: uint32((base + overflow.Key) >> colBits), Col: uint32(overflow.Key & (1<<colBits - 1))}
	}
	return leaves, err
}

// sortOptions shrinks the leaves until those of all workers take at most half of the sort's memory.
func (m *longMerger) sortOptions(source radix.Source) radix.Options {
	split, leaf := m.schedule.Split, fullLeaf
	for leaf > split.Batch && source.WorkerMemory(leaf)*int64(split.Workers) > split.Sorter/2 {
		leaf /= 2
	}
	return radix.Options{Leaf: leaf, Workers: split.Workers, Budget: split.Sorter}
}
