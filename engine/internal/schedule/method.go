// Package schedule decides how a multiplication will go: the method, the split of
// memory, the panels of right and the tasks. The result is a value that workers only read.
//
// The method is the first of these that applies:
//
//  1. [WholeRight], if the blocks of right that left points into take at most 4/5 of
//     the budget and the workers fit in the rest. Right is loaded once. This is worth
//     having fewer workers, and moving scratch to disk. If the norms of the columns do
//     not fit in memory, it comes second, unless scratch may be too small for the panels' sums.
//  2. [ColumnPanels], if those norms do not fit, or if there is no mask and a top k or a
//     minimum value will drop most sums. A panel is a range of right's columns, with their
//     norms, so its sums are final and only the selected ones spill. But each panel reads all
//     of left, right and the mask, so there may be at most 256, and together they may read at most
//     [Tuning.ReadsPerProduct] entries for each product, and 128 more if that spares fetching its norm.
//  3. [RowPanels]. A panel is a range of right's rows. Left and right are each read
//     about once, but all partial sums spill, except those of the last panel.
//
// With panels, the workers are sized for 2/5 of the budget, and right takes what they leave.
//
// Under any method a row is long if it, or its row of the mask, spans blocks; if it has over
// [Tuning.SharedWork] products; if it may not fit a worker's buffers; or if its
// integers may overflow. Long rows get tasks of their own, whose sums an external sort merges.
// Workers share such a row in pieces, unless [Spec.OrderMatters].
package schedule

import (
	"context"
	"math"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/engine/internal/buffer"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Method is how right is held in memory.
type Method uint8

// The methods. The package's overview has the rule that picks one.
const (
	WholeRight Method = iota
	ColumnPanels
	RowPanels
)

const (
	mostColumnPanels = 256
	// Fetching one norm from scratch takes at least as long as reading this many entries in order.
	readsPerNorm = 128
)

// A choice is a method, with the split of memory and the panels that go with it.
type choice struct {
	method Method
	split  Split
	panels []buffer.Panel
}

// choose applies the rule in the package's overview. It may move scratch to disk.
func choose(ctx context.Context, env work.Env, b bounds) (choice, error) {
	if c, ok := tryWholeRight(b, b.Budget(env)); ok && !b.NormsInScratch {
		return c, nil
	}
	if err := EvictScratch(ctx, env.Scratch); err != nil {
		return choice{}, err
	}
	budget := b.Budget(env)
	whole, fits := tryWholeRight(b, budget)
	if fits && !b.NormsInScratch {
		return whole, nil
	}
	columns, ok, err := tryColumnPanels(ctx, env.Memory, b, budget)
	switch {
	case err != nil:
		return choice{}, err
	case ok && (!fits || columns.spillsFit(b, env.Scratch)):
		return columns, nil
	case fits:
		return whole, nil
	}
	return cutRowPanels(b, budget)
}

// spillsFit reports whether scratch has room, under its cap, for all the sums that may wait for the last panel.
func (c choice) spillsFit(b bounds, space *scratch.Space) bool {
	b.method, b.panels = c.method, int64(len(c.panels))
	return b.panels == 1 || partialSumBytes*b.mostSpilled() <= float64(space.Room(c.split.Workers))
}

func tryWholeRight(b bounds, budget int64) (choice, bool) {
	panels := buffer.CutPanels(b.Right, b.counts.RightBlocks, math.MaxInt64)
	if len(panels) != 1 || panels[0].Size(b.Right) > budget*4/5 {
		return choice{}, false
	}
	rest := budget - panels[0].Size(b.Right)
	split := splitMemory(b, rest)
	return choice{WholeRight, split, panels}, splitSize(b, split) <= rest
}

func tryColumnPanels(ctx context.Context, ledger *memory.Ledger, b bounds, budget int64) (choice, bool, error) {
	if drops := b.Rule.TopK > 0 || b.Rule.MinValue != nil; !b.NormsInScratch && (!drops || b.Rule.Mask != nil) {
		return choice{}, false, nil
	}
	b.method = ColumnPanels
	whole := buffer.Join(b.Right, b.counts.RightBlocks)
	perProduct, reads := b.Tuning.ReadsPerProduct, b.Left.Entries+whole.Entries
	if b.NormsInScratch {
		perProduct += readsPerNorm
	}
	if b.Rule.Mask != nil {
		reads += b.Rule.Mask.Entries
	}
	affordable := min(mostColumnPanels, perProduct*b.counts.Work/reads)
	split := splitMemory(b, budget*2/5)
	forRight := budget - splitSize(b, split)
	if whole.Size(b.Right) >= affordable*forRight {
		return choice{}, false, nil
	}
	panels, err := buffer.CutColumns(ctx, ledger, split.Workers, b.Right, whole, forRight, b.normBytes())
	return choice{ColumnPanels, split, panels}, len(panels) > 0 && int64(len(panels)) <= affordable, err
}

func cutRowPanels(b bounds, budget int64) (choice, error) {
	b.method = RowPanels
	split := splitMemory(b, budget*2/5)
	forRight := budget - splitSize(b, split)
	if forRight < 2*int64(b.Right.BlockSize) {
		return choice{}, fault.Resource.Errorf("out of memory budget: %s is too little for blocks of %s and %s products (raise engine.memory or lower engine.block_size)",
			humanize.IBytes(uint64(max(0, budget))), humanize.IBytes(uint64(b.Right.BlockSize)), humanize.Comma(b.counts.Products))
	}
	return choice{RowPanels, split, buffer.CutPanels(b.Right, b.counts.RightBlocks, forRight)}, nil
}

// EvictScratch moves all scratch to disk. That may be a third of the memory, so it looks at ctx between steps.
func EvictScratch(ctx context.Context, space *scratch.Space) error {
	for ctx.Err() == nil {
		resident := max(0, space.Resident()-work.Step)
		if err := space.Shrink(resident); err != nil || resident == 0 {
			return err
		}
	}
	return context.Cause(ctx)
}
