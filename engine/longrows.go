package engine

import (
	"context"
	"errors"
	"sort"
	"sync"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/fold"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/radix"
)

const (
	fullSorter = 16 << 20 // bytes for each worker that merges long rows
	fullLeaf   = 1 << 17
)

// finishLongRows delivers the rows of tasks first to next-1, all of which are
// long. Their pieces go through an external sort, so none needs to fit in memory.
func (p *product) finishLongRows(ctx context.Context, first, next int) error {
	if err := p.spillTasks(ctx, first, next); err != nil {
		return err
	}
	if len(p.panels) == 1 {
		defer p.pieces.close()
	}
	colBits := p.colBits()
	base := uint64(p.tasks[first].firstRow) << colBits
	chunks := p.pieces.take(first, next)
	source := radix.Source{
		Values: true, MaxKey: uint64(p.tasks[next-1].lastRow)<<colBits + uint64(p.right.Cols-1) - base,
		Read: func(_, i int, keys, values []uint64) error {
			err := p.pieces.file.Read(chunks[i].offset, memory.Bytes(keys), memory.Bytes(values))
			for j := range keys {
				keys[j] -= base
			}
			return err
		},
	}
	for _, chunk := range chunks {
		source.Chunks = append(source.Chunks, chunk.entries)
	}
	options := p.sortOptions(source)
	options.GroupBits, options.Fold = colBits, fold.SumInt
	if p.left.Float {
		options.Fold = fold.SumFloat
	}
	var order relay
	leaves, err := radix.Sort(ctx, p.env, source, options, func(ctx context.Context, worker, leaf int, keys, values []uint64) error {
		for i := range keys {
			keys[i] += base
		}
		return p.workers[worker].deliverLeaf(ctx, &order, leaf, keys, values)
	})
	if overflow, ok := errors.AsType[*fold.OverflowError](err); ok {
		return &OverflowError{Row: uint32((base + overflow.Key) >> colBits), Col: uint32(overflow.Key & (1<<colBits - 1))}
	}
	p.delivered += leaves
	return err
}

// leastSorter returns the bytes that one worker needs to merge long rows.
func leastSorter(s split) int64 {
	return radix.Source{Values: true, Chunks: []int{s.batch}}.WorkerMemory(s.batch)
}

func (p *product) sortOptions(source radix.Source) radix.Options {
	leaf := fullLeaf
	for leaf > p.split.batch && source.WorkerMemory(leaf)*int64(len(p.workers)) > p.split.sorter/2 {
		leaf /= 2
	}
	return radix.Options{Leaf: leaf, Workers: len(p.workers), Budget: p.split.sorter}
}

// deliverLeaf sends merged entries to the sink, as a task of their own.
func (w *worker) deliverLeaf(ctx context.Context, order *relay, leaf int, keys, values []uint64) error {
	colBits, number := w.colBits(), w.delivered+leaf
	at, err := order.receive(ctx, leaf)
	if err != nil {
		return err
	}
	order.send(leaf+1, at.after(keys, colBits))
	for len(keys) > 0 {
		n := min(len(keys), w.split.batch)
		rows := block.Rows{IDs: w.out.IDs[:0], Ends: w.out.Ends[:0], Cols: w.out.Cols[:n], Values: values[:n]}
		for i, key := range keys[:n] {
			rows.Cols[i] = uint32(key & (1<<colBits - 1))
			if i+1 == n || keys[i+1]>>colBits != key>>colBits {
				rows.IDs, rows.Ends = append(rows.IDs, uint32(key>>colBits)), append(rows.Ends, uint32(i+1))
			}
		}
		skipped := int64(0)
		if rows.IDs[0] == at.row {
			skipped = at.entries
		}
		if err := w.sink.Write(ctx, w.number, number, &rows, skipped); err != nil {
			return err
		}
		at, keys, values = at.after(keys[:n], colBits), keys[n:], values[n:]
	}
	return w.sink.Done(ctx, w.number, number)
}

// position is how many entries of which row were delivered last.
type position struct {
	row     uint32
	entries int64
}

func (at position) after(keys []uint64, colBits int) position {
	if len(keys) == 0 {
		return at
	}
	row := keys[len(keys)-1] >> colBits
	if uint32(row) != at.row {
		at = position{row: uint32(row)}
	}
	at.entries += int64(len(keys) - sort.Search(len(keys), func(i int) bool { return keys[i]>>colBits == row }))
	return at
}

// relay hands the position from each leaf to the next, which another worker may hold.
type relay struct{ slots sync.Map }

func (r *relay) slot(leaf int) chan position {
	slot, _ := r.slots.LoadOrStore(leaf, make(chan position, 1))
	return slot.(chan position)
}

func (r *relay) send(leaf int, at position) { r.slot(leaf) <- at }

func (r *relay) receive(ctx context.Context, leaf int) (position, error) {
	if leaf == 0 {
		return position{}, nil
	}
	defer r.slots.Delete(leaf)
	select {
	case at := <-r.slot(leaf):
		return at, nil
	case <-ctx.Done():
		return position{}, ctx.Err()
	}
}
