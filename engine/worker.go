package engine

import (
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/engine/internal/spill"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const (
	// Terms are looked up this many at a time, and their entries fetched this many ahead of the kernels.
	lookupBatch   = 1 << 11
	prefetchAhead = 24
	// A task of a huge job is long, and a selection may keep it from reaching the sink.
	watchEvery = 1 << 16
)

// A worker runs tasks, one at a time, in buffers of its own.
type worker struct {
	*product
	number      int
	accumulator kernel.Accumulator
	merger      *spill.Merger     // nil with one panel
	masker      *selection.Masker // nil without a mask
	selector    *selection.Selector
	ranker      *selection.Ranker

	terms    []kernel.Term
	products []int // the running total of the terms' lengths
	row      kernel.Row
	out      block.Rows // the output buffer; its slices have the lengths in use
	keys     []uint64   // for long rows

	overflows int64
	unwatched int // products since the context was last looked at
	_         work.Pad
}

func (p *product) kernelConfig(s split) kernel.Config {
	return kernel.Config{
		Semiring: p.Semiring, Float: p.left.Float, Cols: p.right.Cols, MaxRow: s.row, Dense: s.dense,
		Solid: p.Semiring == PlusTimes && p.left.Solid && p.right.Solid,
	}
}

func (p *product) termCapacity(s split) int {
	return max(p.counts.longestLeft, min(lookupBatch, s.batch))
}

// workerSize returns the bytes of a worker's buffers and of its slot in the left
// buffer, which serves to load right between passes.
func (p *product) workerSize(s split) int64 {
	size := max(p.left.BufferSize(), p.right.BufferSize()) + 24*(p.termCapacity(s)+1) + 12*(s.row+s.batch+kernel.Slack) + 16*s.batch
	return int64(size) + p.kernelConfig(s).Memory() + spill.MergerMemory(s.merge) + p.Memory(p.selectionRoom(s))
}

func newWorker(ctx context.Context, p *product, number int) *worker {
	s, arena := p.split, p.arena
	entries, room := s.row+s.batch+kernel.Slack, p.selectionRoom(s)
	w := &worker{
		product: p, number: number,
		accumulator: kernel.New(p.kernelConfig(s), arena),
		selector:    p.NewSelector(ctx, arena, room, p.left.Float, p.norms),
		ranker:      p.NewRanker(arena, room, p.left.Float),
		terms:       memory.Make[kernel.Term](arena, p.termCapacity(s)),
		products:    memory.Make[int](arena, p.termCapacity(s)+1),
		keys:        memory.Make[uint64](arena, s.batch),
		out: block.Rows{
			IDs: memory.Make[uint32](arena, s.batch), Ends: memory.Make[uint32](arena, s.batch),
			Cols: memory.Make[uint32](arena, entries), Values: memory.Make[uint64](arena, entries),
		},
	}
	if s.merge > 0 {
		w.merger = spill.NewMerger(arena, s.merge, p.right.Cols)
	}
	if p.Mask != nil {
		w.masker = p.NewMasker(arena, room)
	}
	w.clearOutput()
	return w
}

// eachRow calls visit for each of a task's rows that has products in the loaded
// panel, with w.row holding its terms.
func (w *worker) eachRow(ctx context.Context, t *task, visit func(id uint32) error) error {
	defer w.advance(t)
	w.row = kernel.Row{Own: kernel.Terms{Cols: w.rightBuffer.Cols, Values: w.rightBuffer.Values}}
	return w.leftBuffer.With(int(t.block), func(left *block.Rows) error {
		first, _ := slices.BinarySearch(left.IDs, t.firstRow)
		next, found := slices.BinarySearch(left.IDs, t.lastRow)
		if found {
			next++
		}
		for first < next {
			start, end := left.Span(first)
			if t.pieces > 1 {
				start, end = start+(end-start)*int(t.piece)/int(t.pieces), start+(end-start)*int(t.piece+1)/int(t.pieces)
			}
			batch := first + 1
			for limit := start + min(lookupBatch, len(w.terms)); batch < next && int(left.Ends[batch]) <= limit; batch++ {
				end = int(left.Ends[batch])
			}
			if err := w.eachRowOfBatch(ctx, t, left, first, batch, start, end, visit); err != nil {
				return err
			}
			first = batch
		}
		return nil
	})
}

// eachRowOfBatch visits rows first to next-1, which have the entries from start to end-1.
func (w *worker) eachRowOfBatch(ctx context.Context, t *task, left *block.Rows, first, next, start, end int, visit func(id uint32) error) error {
	var values []uint64
	if len(left.Values) > 0 {
		values = left.Values[start:end]
	}
	terms := w.terms[:end-start]
	w.rightBuffer.Lookup(left.Cols[start:end], values, w.one(), terms, w.products)
	from, fetched := 0, 0
	for i := first; i < next; i++ {
		to := min(int(left.Ends[i]), end) - start
		ahead := min(len(terms), to+prefetchAhead)
		kernel.Prefetch(&w.row.Own, terms[max(fetched, ahead-4*prefetchAhead):ahead])
		w.row.Own.List, w.row.Products = terms[from:to], w.products[to]-w.products[from]
		if w.unwatched += w.row.Products; w.unwatched > watchEvery {
			if w.unwatched = 0; ctx.Err() != nil {
				return ctx.Err()
			}
		}
		if err := w.narrow(t, left.IDs[i], visit); err != nil {
			return err
		}
		from, fetched = to, ahead
	}
	return nil
}

// sum adds w.row to the output buffer, and passes that on when it holds a batch.
func (w *worker) sum(id uint32, last bool, pass func(*block.Rows) error) (err error) {
	out := &w.out
	used := len(out.Cols)
	cols, values := out.Cols[used:cap(out.Cols)], out.Values[used:cap(out.Values)]
	chosen := 0
	if w.byColumn { // earlier panels left other columns, with nothing to add up
		chosen = w.accumulator.Expand(&w.row.Earlier, cols, values)
		w.row.Earlier.List, w.row.Products = nil, w.row.Products-chosen
	}
	var n int
	if w.Mask == nil || !w.split.dense {
		n = w.accumulator.Sum(&w.row, cols[chosen:], values[chosen:])
	} else if err := w.masker.Attach(id, &w.row); err != nil {
		return err
	} else if n = w.accumulator.SumMasked(&w.row, cols, values); n == 0 {
		return nil
	}
	if n += chosen; w.selects && (last || w.byColumn) {
		if n, err = w.choose(id, cols[:n], values[:n], chosen); err != nil || n == 0 {
			return err
		}
		if last && w.RankOrder {
			w.ranker.Sort(cols[:n], values[:n])
		}
	}
	used += n
	out.IDs, out.Ends = append(out.IDs, id), append(out.Ends, uint32(used))
	out.Cols, out.Values = out.Cols[:used], out.Values[:used]
	if used < w.split.batch {
		return nil
	}
	return w.flush(pass)
}

func (w *worker) flush(pass func(*block.Rows) error) error {
	if len(w.out.IDs) == 0 {
		return nil
	}
	defer w.clearOutput()
	return pass(&w.out)
}

func (w *worker) clearOutput() {
	w.out = block.Rows{IDs: w.out.IDs[:0], Ends: w.out.Ends[:0], Cols: w.out.Cols[:0], Values: w.out.Values[:0]}
}

// spillRows adds a task's partial sums for the loaded panel to its runs.
func (w *worker) spillRows(ctx context.Context, t *task) error {
	appendRun := func(rows *block.Rows) (err error) {
		t.latest, err = spill.Append(w.runs, t.latest, rows)
		return err
	}
	if err := w.eachRow(ctx, t, func(id uint32) error { return w.sum(id, false, appendRun) }); err != nil {
		return err
	}
	return w.flush(appendRun)
}

// finishRows adds the last panel's products to a task's runs, and delivers its rows.
func (w *worker) finishRows(ctx context.Context, t *task, number int) error {
	deliver := func(rows *block.Rows) error { return w.sink.Write(ctx, w.number, number, rows, 0) }
	var err error
	if t.latest == (spill.Run{}) {
		err = w.eachRow(ctx, t, func(id uint32) error { return w.sum(id, true, deliver) })
	} else {
		err = w.mergeRows(ctx, t, deliver)
	}
	if err != nil {
		return err
	}
	return w.flush(deliver)
}

func (w *worker) mergeRows(ctx context.Context, t *task, deliver func(*block.Rows) error) error {
	if err := w.merger.Load(w.runs, t.latest, t.firstRow, t.lastRow, w.accumulator.Neutral()); err != nil {
		return err
	}
	next := t.firstRow
	// catchUp sums the rows before end that have nothing in the last panel.
	catchUp := func(end uint32) error {
		for w.row.Own.List = nil; next < end; next++ {
			if w.row.Products = w.merger.Terms(next, &w.row.Earlier); w.row.Products > 0 {
				if err := w.sum(next, true, deliver); err != nil {
					return err
				}
			}
		}
		return nil
	}
	err := w.eachRow(ctx, t, func(id uint32) error {
		own, products := w.row.Own.List, w.row.Products
		if err := catchUp(id); err != nil {
			return err
		}
		next++
		w.row.Own.List, w.row.Products = own, products+w.merger.Terms(id, &w.row.Earlier)
		return w.sum(id, true, deliver)
	})
	if err != nil {
		return err
	}
	return catchUp(t.lastRow + 1)
}
