package worker

import (
	"context"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/engine/internal/spill"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// A worker does one task at a time, in buffers of its own.
type worker struct {
	reader rowReader
	summer summer
	merger *spill.Merger // nil if right is whole

	// For long rows. They borrow the summer's output buffer.
	keyer   keyer
	batcher batcher

	_ work.Pad
}

// newWorker takes from the arena the buffers that the schedule has set memory aside for.
func newWorker(ctx context.Context, arena *memory.Arena, s *schedule.Schedule, norms *selection.Norms) *worker {
	var masker *selection.Masker
	if s.Rule.Mask != nil {
		masker = s.Rule.NewMasker(arena, s.Room)
	}
	choose := chooser{s.Rule.NewSelector(ctx, arena, s.Room, s.Left.Float, norms), s.Rule.NewRanker(arena, s.Room, s.Left.Float)}
	batch, entries := s.Split.Batch, s.Split.Row+s.Split.Batch+kernel.Slack
	out := block.Rows{
		IDs: memory.Make[uint32](arena, batch), Ends: memory.Make[uint32](arena, batch),
		Cols: memory.Make[uint32](arena, entries), Values: memory.Make[uint64](arena, entries),
	}
	accumulator := kernel.New(s.Kernel, arena)
	w := &worker{
		reader:  newRowReader(arena, s, masker),
		summer:  summer{schedule: s, selects: selects(s.Rule), accumulator: accumulator, masker: masker, chooser: choose, out: out},
		batcher: batcher{chooser: choose, rankOrder: s.Rule.RankOrder, colBits: colBits(s), size: batch, buffer: out},
	}
	w.summer.sifter = s.Rule.NewSifter(arena, choose.selector, choose.ranker)
	w.reader.norms = norms
	w.summer.clear()
	w.keyer = keyer{
		schedule: s, reader: &w.reader, accumulator: accumulator, selector: choose.selector,
		keys: memory.Make[uint64](arena, batch), cols: out.Cols, values: out.Values,
	}
	if s.Split.Merge > 0 {
		w.merger = spill.NewMerger(arena, s.Split.Merge, s.Right.Cols)
		w.merger.Unsummed = s.OrderMatters() && s.Method == schedule.RowPanels
	}
	return w
}

// spillRows adds to a task's trail what its rows have in the loaded panel.
//
// Where the order of additions matters, the panel's products cannot be summed on their own. They
// either extend the trail's sums, which a new trail then holds, or they follow them unsummed.
func (w *worker) spillRows(ctx context.Context, in pass, t *schedule.Task, file *scratch.File, trail *spill.Trail) error {
	appendSums := func(rows *block.Rows) error { return trail.Append(file, rows, true) }
	if !w.merger.Unsummed || trail.Entries == 0 {
		return w.sumRows(ctx, in, t, file, spill.Run{}, appendSums)
	}
	products, err := countProducts(in, t)
	if err != nil {
		return err
	}
	// Writing the sums again pays if they are clearly fewer than the products.
	pays := 4*int64(trail.Sums) <= 3*products
	if fits := min(t.Work, int64(trail.Entries)+products) <= int64(w.summer.schedule.Split.Merge); pays || !fits {
		latest := trail.Latest
		*trail = spill.Trail{}
		return w.sumRows(ctx, in, t, file, latest, appendSums)
	}
	return w.expandRows(ctx, in, t, func(rows *block.Rows) error { return trail.Append(file, rows, false) })
}

// expandRows emits a task's products in the loaded panel, unsummed.
func (w *worker) expandRows(ctx context.Context, in pass, t *schedule.Task, emit func(*block.Rows) error) error {
	w.reader.unsummed = true
	defer func() { w.reader.unsummed = false }()
	if err := w.reader.each(ctx, in, t, func(id uint32) error { return w.summer.addUnsummed(id, &w.reader.row, emit) }); err != nil {
		return err
	}
	return w.summer.flush(emit)
}

// sumRows adds the loaded panel's products to the runs up to latest, if there are any, and emits the sums.
func (w *worker) sumRows(ctx context.Context, in pass, t *schedule.Task, file *scratch.File, latest spill.Run, emit func(*block.Rows) error) (err error) {
	if latest == (spill.Run{}) {
		err = w.reader.each(ctx, in, t, func(id uint32) error { return w.summer.add(id, &w.reader.row, in.last, emit) })
	} else if err = w.merger.Load(file, latest, t.FirstRow, t.LastRow, w.summer.accumulator.Neutral()); err == nil {
		err = w.mergeRows(ctx, in, t, emit)
	}
	if err != nil {
		return err
	}
	return w.summer.flush(emit)
}

// mergeRows sums each row's terms together with its runs, which the merger has loaded.
func (w *worker) mergeRows(ctx context.Context, in pass, t *schedule.Task, emit func(*block.Rows) error) error {
	row, next := &w.reader.row, t.FirstRow
	// catchUp sums the rows before end that have nothing in the loaded panel.
	catchUp := func(end uint32) error {
		for row.Own.List = nil; next < end; next++ {
			if row.Products = w.merger.Terms(next, &row.Earlier); row.Products > 0 {
				if err := w.summer.add(next, row, in.last, emit); err != nil {
					return err
				}
			}
		}
		return nil
	}
	err := w.reader.each(ctx, in, t, func(id uint32) error {
		own, products := row.Own.List, row.Products
		if err := catchUp(id); err != nil {
			return err
		}
		next++
		row.Own.List, row.Products = own, products+w.merger.Terms(id, &row.Earlier)
		return w.summer.add(id, row, in.last, emit)
	})
	if err != nil {
		return err
	}
	return catchUp(t.LastRow + 1)
}
