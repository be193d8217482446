package engine

import (
	"cmp"
	"context"
	"math"
	"sort"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/engine/internal/buffer"
	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/spill"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// split is the division of memory, after the paper's equation 2: each worker
// has a block of left and an output buffer of α × the largest row, and right
// takes the rest.
type split struct {
	workers int
	row     int   // the most entries of a row that the output buffer holds
	batch   int   // the entries that collect before they are passed on
	merge   int   // the most spilled entries of a task; 0 with one panel
	dense   bool  // the dense accumulator is affordable
	sorter  int64 // bytes for merging long rows
}

const (
	fullBatch  = 1 << 15 // 384 KiB, which stays in the L2 cache on its way to the sink
	smallBatch = 16
	// A worker is not worth starting with less than this, unless it is the only one.
	leanRow = 1 << 16
	// A larger merge buffer would only help rows that are nearly long anyway.
	fullMerge = 1 << 20

	mostColumnPanels = 256
)

// splitMemory sets p.split and p.panels.
func (p *product) splitMemory(ctx context.Context) error {
	whole := buffer.CutPanels(p.right, p.counts.touched, math.MaxInt64)
	if len(whole) == 1 {
		size := whole[0].Size(p.right)
		// Right is worth keeping whole at the price of lean workers and of scratch's memory.
		for _, evict := range []bool{false, true} {
			if evict {
				if err := p.evictScratch(ctx); err != nil {
					return err
				}
			}
			budget := p.budget()
			if size > budget*4/5 {
				continue
			}
			if p.split = p.splitWorkers(budget-size, false); p.splitSize(p.split) <= budget-size {
				p.panels = whole
				return nil
			}
		}
	}
	if err := p.evictScratch(ctx); err != nil {
		return err
	}
	budget := p.budget()
	if err := p.tryColumns(ctx, budget); err != nil || p.byColumn {
		return err
	}
	p.split = p.splitWorkers(budget*2/5, true)
	forRight := budget - p.splitSize(p.split)
	if forRight < 2*int64(p.right.BlockSize) {
		return fault.Resource.Errorf("out of memory budget: %s is too little for blocks of %s and %s products (raise engine.memory or lower engine.block_size)",
			humanize.IBytes(uint64(max(0, budget))), humanize.IBytes(uint64(p.right.BlockSize)), humanize.Comma(p.counts.products))
	}
	p.panels = buffer.CutPanels(p.right, p.counts.touched, forRight)
	return nil
}

// evictScratch moves all scratch to disk, in steps, as it may be a third of the memory.
func (p *product) evictScratch(ctx context.Context) error {
	for ctx.Err() == nil {
		resident := max(0, p.env.Scratch.Resident()-work.Step)
		if err := p.env.Scratch.Shrink(resident); err != nil || resident == 0 {
			return err
		}
	}
	return context.Cause(ctx)
}

// tryColumns cuts right by columns if that pays. Each panel then makes final sums,
// and only the selected ones are spilled; but each reads all of left and right.
func (p *product) tryColumns(ctx context.Context, budget int64) (err error) {
	if selective := p.TopK > 0 || p.MinValue != nil || p.normsPaged; !selective || p.Mask != nil {
		return nil
	}
	whole := buffer.Join(p.right, p.counts.touched)
	affordable := min(mostColumnPanels, p.tuning.readsPerProduct*p.counts.products/(p.left.Entries+whole.Entries))
	p.byColumn = true
	p.split = p.splitWorkers(budget*2/5, true)
	if capacity := budget - p.splitSize(p.split); whole.Size(p.right) < affordable*capacity {
		p.panels, err = buffer.CutColumns(ctx, p.env.Memory, p.split.workers, p.right, whole, capacity, p.normBytes())
	}
	if p.byColumn = len(p.panels) > 0 && int64(len(p.panels)) <= affordable; !p.byColumn {
		p.panels = nil
	}
	return err
}

// splitWorkers shares out the memory that is not for right.
func (p *product) splitWorkers(budget int64, merging bool) split {
	s := p.sizeWorkers(budget, merging)
	budget -= min(budget/2, 4*p.taskTableSize(s)) // smaller buffers will mean more tasks
	if s = p.sizeWorkers(budget, merging); p.hasLongRows(s) {
		sorter := max(leastSorter(s), min(budget/3, int64(s.workers)*fullSorter))
		s = p.sizeWorkers(budget-sorter, merging)
		s.sorter = sorter
	}
	return s
}

func (p *product) sizeWorkers(budget int64, merging bool) split {
	largestRow := p.rowEntries(p.counts.mostInRow)
	wanted := int(max(min(largestRow, p.tuning.ampleRow), int64(math.Ceil(p.Alpha*float64(largestRow)))))
	sized := func(workers int) split {
		each := budget / int64(workers)
		s := split{workers: workers, batch: int(min(fullBatch, max(smallBatch, each/256)))}
		if merging {
			s.merge = int(min(fullMerge, max(smallBatch, each/2/spill.MergerMemory(1))))
		}
		dense := p.right.Cols <= p.tuning.denseCols && kernel.Config{Dense: true, Cols: p.right.Cols}.Memory() <= each/3
		withRow := func(row int) split {
			// A row as wide as right may have any number of products, which only the dense accumulator takes.
			s.row, s.dense = row, dense || int64(row) >= p.right.Cols
			return s
		}
		return withRow(max(1, sort.Search(wanted, func(row int) bool { return p.workerSize(withRow(row+1)) > each })))
	}
	for workers := p.env.Threads; workers > 1; workers-- {
		if s := sized(workers); s.row >= min(wanted, leanRow, int(p.tuning.ampleRow)) && int64(workers)*p.workerSize(s) <= budget {
			return s
		}
	}
	return sized(1)
}

func (p *product) splitSize(s split) int64 {
	return int64(s.workers)*p.workerSize(s) + s.sorter + p.taskTableSize(s)
}

func (p *product) hasLongRows(s split) bool {
	for i, counts := range p.counts.blocks {
		if p.isLongBlock(i) || p.isLongRow(s, counts.mostInRow) {
			return true
		}
	}
	return len(p.longMaskRows) > 0
}

// rowEntries returns the room that a row of so much work needs. What lies under a mask is copied before it is summed.
func (p *product) rowEntries(work int64) int64 {
	if p.Mask != nil {
		return work
	}
	return min(work, p.right.Cols)
}

func (p *product) isLongBlock(i int) bool {
	return p.left.IsPiece(i) || p.counts.blocks[i].mayOverflow || p.Ablation.NoPartialAggregation
}

func (p *product) isLongRow(s split, products int64) bool {
	return products > p.tuning.sharedProducts || p.rowEntries(products) > int64(s.row) ||
		s.merge > 0 && p.spilledEntries(products) > int64(s.merge)
}

// spilledEntries bounds the partial sums that a row leaves in all panels together.
func (p *product) spilledEntries(products int64) int64 {
	panels := int64(len(p.panels))
	switch {
	case p.byColumn && p.TopK > 0:
		return min(products, p.right.Cols, cmp.Or(panels, mostColumnPanels)*min(p.TopK, p.right.Cols))
	case p.byColumn:
		panels = 1
	case panels == 0: // not cut yet
		panels = int64(len(p.counts.touched))
	}
	return min(products, panels*p.right.Cols)
}
