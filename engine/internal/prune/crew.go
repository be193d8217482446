package prune

import (
	"context"
	"sync/atomic"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/engine/internal/buffer"
	"github.com/sage-pipe/sage-pipe/engine/internal/count"
	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// A crew is the workers, with all the memory that outlasts a panel.
type crew struct {
	loader  loader
	workers []*worker
}

type worker struct {
	searcher
	left    leftReader
	found   block.Rows // the batch of an outlet
	earlier block.Rows // the batch of what is carried
}

// sizes are what a crew's buffers are made for.
type sizes struct {
	workers int
	width   int // the most columns of a panel
	longest int // the most entries of a row of left
	joined  int // the same, of rows that span blocks
	batch   int // entries that are passed on together
	waiting int // candidates that are judged together
	ranked  int // entries that a shortlist holds; 0 unless the rule ranks
}

// newSizes returns those of a crew that takes about half of a budget, or has a single worker.
func newSizes(spec *schedule.Spec, counts *count.Totals, budget int64) sizes {
	right, k := spec.Right, spec.Rule.TopK
	s := sizes{
		width: int(min(right.Cols, widestPanel, budget/4/columnBytes)), joined: longestJoined(spec.Left),
		batch: int(min(4096, max(16, budget/int64(spec.Threads)/1024))),
	}
	s.longest, s.waiting = max(counts.LongestLeft, s.joined), s.batch
	if k > 0 { // the threshold rises only when candidates are judged
		s.waiting = int(min(int64(s.batch), max(64, k)))
	}
	if spec.Rule.Ranks() {
		most := right.Cols
		if s.joined == 0 {
			most = min(most, counts.MostInRow)
		}
		if k > 0 {
			most = min(most, k)
		}
		s.ranked = int(most) + s.batch
	}
	s.workers = work.Env{Threads: spec.Threads}.Workers(budget/2-s.shared(spec), s.each(spec))
	return s
}

// widthIn returns the most columns of a panel of so many bytes.
func (s sizes) widthIn(size int64) int64 { return min(int64(s.width), size/4/columnBytes) }

func (s sizes) room(spec *schedule.Spec) selection.Room {
	return selection.Room{Cols: spec.Right.Cols, Entries: max(s.ranked, s.batch), Marks: 256 * s.batch}
}

// memory returns the bytes that newCrew takes.
func (s sizes) memory(spec *schedule.Spec) int64 {
	return s.shared(spec) + int64(s.workers)*s.each(spec)
}

func (sizes) shared(spec *schedule.Spec) int64 { return 8 * (spec.Right.Rows + 1) }

func (s sizes) each(spec *schedule.Spec) int64 {
	rule := spec.Rule
	size := int(unsafe.Sizeof(worker{})) + spec.Left.BufferSize() + spec.Right.BufferSize() + positionBytes*s.longest + 12*(s.joined+s.ranked) +
		(2*batchEntryBytes+4)*s.batch + candidateBytes*s.waiting + s.width/8 + 8
	if rule.Mask != nil {
		size += rule.Mask.BufferSize()
		rule.Mask = nil // there is no masker
	}
	return int64(size) + 8*spec.Right.Rows + rule.Memory(s.room(spec))
}

// newCrew returns a crew that searches for what the spec's rule keeps. Its buffers are the arena's.
func newCrew(ctx context.Context, ledger *memory.Ledger, arena *memory.Arena, spec *schedule.Spec, s sizes, b bound, norms *selection.Norms) (*crew, error) {
	lengths, err := rowLengths(ctx, ledger, arena, s.workers, spec.Right)
	if err != nil {
		return nil, err
	}
	c := &crew{loader: loader{
		transposer: transposer{right: spec.Right}, bound: b, lengths: lengths, starts: memory.Make[uint32](arena, len(lengths)+1), indexed: 1,
	}}
	blocks := buffer.NewLeft(arena, s.workers, spec.Left.BufferSize(), spec.Left.Read)
	for range s.workers {
		w := &worker{
			searcher: newSearcher(ctx, arena, spec, s, norms),
			left:     leftReader{spec.Left, blocks, vector{memory.Make[uint32](arena, s.joined), memory.Make[float64](arena, s.joined)}},
			found:    newBatch(arena, s.batch), earlier: newBatch(arena, s.batch),
		}
		w.bound, w.rarity.lengths = b, lengths
		c.loader.places = append(c.loader.places, memory.Cast[uint32](w.judge.dense))
		c.workers, c.loader.buffers = append(c.workers, w), append(c.loader.buffers, memory.Make[byte](arena, spec.Right.BufferSize()))
	}
	return c, arena.Err()
}

func newSearcher(ctx context.Context, arena *memory.Arena, spec *schedule.Spec, s sizes, norms *selection.Norms) searcher {
	rule, n := &spec.Rule, s.waiting
	w := searcher{
		rule: rule, rarity: rarity{positions: memory.Make[uint32](arena, s.longest)},
		seen: seen{memory.Make[uint64](arena, s.width/64+1), memory.Make[uint32](arena, s.batch)[:0]},
		judge: judge{
			selector: rule.NewSelector(ctx, arena, s.room(spec), true, norms), dense: memory.Make[float64](arena, int(spec.Right.Rows)),
			waiting: memory.Make[uint32](arena, n)[:0], terms: memory.Make[kernel.Term](arena, n), sums: memory.Make[float64](arena, n),
			near: memory.Make[uint64](arena, n), cols: memory.Make[uint32](arena, n), values: memory.Make[uint64](arena, n),
		},
	}
	if rule.Mask != nil {
		w.judge.mask = selection.NewCursor(rule.Mask, memory.Make[byte](arena, rule.Mask.BufferSize()))
	}
	if rule.Ranks() {
		w.best = &shortlist{rule.NewRanker(arena, s.room(spec), true), memory.Make[uint32](arena, s.ranked)[:0], memory.Make[uint64](arena, s.ranked)[:0]}
	}
	return w
}

func rowLengths(ctx context.Context, ledger *memory.Ledger, arena *memory.Arena, workers int, right *block.File) ([]uint32, error) {
	lengths, blocks := memory.Make[uint32](arena, int(right.Rows)), make([]int, len(right.Index))
	if err := arena.Err(); err != nil {
		return nil, err
	}
	for i := range blocks {
		blocks[i] = i
	}
	return lengths, buffer.EachRowList(ctx, ledger, workers, right, blocks, func(_ int, rows *block.Rows) error {
		for i, id := range rows.IDs {
			atomic.AddUint32(&lengths[id], rows.Ends[i]-uint32(rows.Start(i))) // a row may span blocks
		}
		return nil
	})
}

// searchRows writes what left's rows from first to last have in a panel, after what was carried for them.
func (w *worker) searchRows(ctx context.Context, p *panel, first, last uint32, from stretch, out outlet) error {
	w.panel, out.batch = p, resized(&w.found, 0, 0)
	earlier := carried{stretch: from, batch: resized(&w.earlier, 0, 0)}
	if err := w.left.each(first, last, func(row uint32, x vector) error { return w.search(ctx, row, x, &earlier, &out) }); err != nil {
		return err
	}
	return out.flush()
}
