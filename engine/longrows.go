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
	chunks, firstRow, lastRow := p.pieces.take(first, next), p.tasks[first].firstRow, p.tasks[next-1].lastRow
	if !p.Ranks() {
		return p.deliverSorted(ctx, &p.pieces, chunks, firstRow, lastRow, (*worker).thinKeys)
	}
	list := p.newShortlist()
	defer list.file.Close()
	_, err := p.merge(ctx, &p.pieces, chunks, firstRow, lastRow, func(_ context.Context, worker, leaf int, keys, values []uint64) error {
		w := p.workers[worker]
		return w.eachChosenBatch(keys, values, func(rows *block.Rows) error { return list.add(leaf, rows) })
	})
	if err != nil {
		return err
	}
	return p.deliverShortlist(ctx, list)
}

// merge sorts chunks of partial sums of the given rows, and emits their totals.
func (p *product) merge(ctx context.Context, store *pieceStore, chunks []pieceChunk, firstRow, lastRow uint32, emit radix.Emit) (leaves int, err error) {
	colBits := p.colBits()
	base := uint64(firstRow) << colBits
	source := radix.Source{
		Values: true, MaxKey: uint64(lastRow)<<colBits + uint64(p.right.Cols-1) - base,
		Read: func(_, i int, keys, values []uint64) error {
			err := chunks[i].Read(store.file, memory.Bytes(keys), memory.Bytes(values))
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
	options.GroupBits, options.Fold = colBits, p.Semiring.Fold(p.left.Float)
	leaves, err = radix.Sort(ctx, p.env, source, options, func(ctx context.Context, worker, leaf int, keys, values []uint64) error {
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

// deliverSorted merges chunks, and sends what thin leaves of each leaf to the sink, as a task of its own.
func (p *product) deliverSorted(ctx context.Context, store *pieceStore, chunks []pieceChunk, firstRow, lastRow uint32,
	thin func(w *worker, keys, values []uint64) (int, error),
) error {
	var order relay
	leaves, err := p.merge(ctx, store, chunks, firstRow, lastRow, func(ctx context.Context, worker, leaf int, keys, values []uint64) error {
		w := p.workers[worker]
		n, err := thin(w, keys, values)
		if err != nil {
			return err
		}
		at, err := order.pass(ctx, leaf, func(at position) position { return at.after(keys[:n], p.colBits()) })
		if err != nil {
			return err
		}
		return w.deliverKeys(ctx, p.delivered+leaf, at, keys[:n], values)
	})
	p.delivered += leaves
	return err
}

// thinKeys applies the selection to merged entries, and returns the number left.
func (w *worker) thinKeys(keys, values []uint64) (n int, err error) {
	if !w.selects {
		return len(keys), nil
	}
	err = w.eachChosenBatch(keys, values, func(rows *block.Rows) error {
		for i, id := range rows.IDs {
			for j, end := rows.Span(i); j < end; j, n = j+1, n+1 {
				keys[n], values[n] = uint64(id)<<w.colBits()|uint64(rows.Cols[j]), rows.Values[j]
			}
		}
		return nil
	})
	return n, err
}

// eachChosenBatch visits what the selection leaves of each batch of merged entries.
func (w *worker) eachChosenBatch(keys, values []uint64, visit func(*block.Rows) error) error {
	return w.eachBatch(keys, values, func(rows *block.Rows) error {
		kept, used, start := 0, 0, 0
		for i, id := range rows.IDs {
			cols, values := rows.Cols[start:rows.Ends[i]], rows.Values[start:rows.Ends[i]]
			start += len(cols)
			n, err := w.choose(id, cols, values, 0)
			if err != nil {
				return err
			}
			if n == 0 {
				continue
			}
			if w.RankOrder {
				w.ranker.Sort(cols[:n], values[:n])
			}
			copy(rows.Cols[used:], cols[:n])
			used += copy(rows.Values[used:], values[:n])
			rows.IDs[kept], rows.Ends[kept] = id, uint32(used)
			kept++
		}
		if kept == 0 {
			return nil
		}
		return visit(&block.Rows{IDs: rows.IDs[:kept], Ends: rows.Ends[:kept], Cols: rows.Cols[:used], Values: rows.Values[:used]})
	})
}

// eachBatch visits keyed entries as rows. A batch is whole rows, or a piece of a single one.
func (w *worker) eachBatch(keys, values []uint64, visit func(*block.Rows) error) error {
	colBits := w.colBits()
	for continued := false; len(keys) > 0; {
		n := min(len(keys), w.split.batch)
		if continued {
			n = rowStart(keys[:n], keys[0]>>colBits+1, colBits)
		} else if n < len(keys) && keys[n]>>colBits != keys[0]>>colBits {
			n = rowStart(keys[:n], keys[n]>>colBits, colBits)
		}
		continued = n < len(keys) && keys[n]>>colBits == keys[0]>>colBits
		rows := block.Rows{IDs: w.out.IDs[:0], Ends: w.out.Ends[:0], Cols: w.out.Cols[:n], Values: values[:n]}
		for i, key := range keys[:n] {
			rows.Cols[i] = uint32(key & (1<<colBits - 1))
			if i+1 == n || keys[i+1]>>colBits != key>>colBits {
				rows.IDs, rows.Ends = append(rows.IDs, uint32(key>>colBits)), append(rows.Ends, uint32(i+1))
			}
		}
		if err := visit(&rows); err != nil {
			return err
		}
		keys, values = keys[n:], values[n:]
	}
	return nil
}

// rowStart returns the position of the first key whose row is at least the given one.
func rowStart(keys []uint64, row uint64, colBits int) int {
	return sort.Search(len(keys), func(i int) bool { return keys[i]>>colBits >= row })
}

// deliverKeys sends the entries that follow a position to the sink, as a whole task.
func (w *worker) deliverKeys(ctx context.Context, number int, at position, keys, values []uint64) error {
	err := w.eachBatch(keys, values, func(rows *block.Rows) error {
		if rows.IDs[0] != at.row {
			at = position{row: rows.IDs[0]}
		}
		skipped := at.entries
		at.entries += int64(rows.Ends[0])
		return w.sink.Write(ctx, w.number, number, rows, skipped)
	})
	if err != nil {
		return err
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
	at.entries += int64(len(keys) - rowStart(keys, row, colBits))
	return at
}

// relay hands the position from each leaf to the next, which another worker may hold.
type relay struct{ slots sync.Map }

func (r *relay) slot(leaf int) chan position {
	slot, _ := r.slots.LoadOrStore(leaf, make(chan position, 1))
	return slot.(chan position)
}

// pass returns the position before a leaf, and hands on the one after it.
func (r *relay) pass(ctx context.Context, leaf int, advance func(position) position) (at position, err error) {
	if leaf > 0 {
		defer r.slots.Delete(leaf)
		select {
		case at = <-r.slot(leaf):
		case <-ctx.Done():
			return at, ctx.Err()
		}
	}
	r.slot(leaf + 1) <- advance(at)
	return at, nil
}
