package count

import (
	"context"
	"math"
	"math/bits"
	"slices"
	"sync/atomic"

	"github.com/sage-pipe/sage-pipe/engine/internal/buffer"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// The inner ordinals that left uses are noted in at most 2^usedBits ranges.
const usedBits = 14

// A counter is one pass over left, or several if the lengths of right's rows do not fit in memory together.
type counter struct {
	Operands
	ledger  *memory.Ledger
	workers []workerBuffers
	shift   int // an inner ordinal >> shift is its range in workerBuffers.used

	blocks  []Block
	rowWork *scratch.File
}

type workerBuffers struct {
	block   []byte
	rowWork []int64
	used    []bool            // by range of inner ordinals: left has an entry there
	mask    *selection.Cursor // nil without a mask
}

// A window describes right's rows, from row first on.
type window struct {
	first      uint32
	lengths    []uint32
	magnitudes []float32 // the largest of each row; empty if no row can overflow
}

// countRows writes the work of each row of each block to rowWork, and returns the totals.
func countRows(ctx context.Context, env work.Env, budget int64, operands Operands, mask *block.File, rowWork *scratch.File) (Totals, error) {
	left, right := operands.Left, operands.Right
	totals, mostRows := Totals{Blocks: make([]Block, len(left.Index))}, 0
	for i, info := range left.Index {
		mostRows = max(mostRows, int(info.Rows))
		totals.Rows += int64(info.Rows)
		totals.Blocks[i].offset = rowWork.Reserve(8 * int64(info.Rows))
	}
	if left.Entries == 0 || right.Entries == 0 {
		return totals, nil
	}
	shift := max(0, bits.Len64(uint64(right.Rows))-usedBits)
	ranges := int(right.Rows>>shift) + 1
	blockSize, rowSize := left.BufferSize(), int64(4)
	if operands.mayOverflow() {
		blockSize, rowSize = max(blockSize, right.BufferSize()), 8
	}
	each := int64(blockSize + 8*mostRows + ranges + right.BufferSize())
	if mask != nil {
		each += int64(mask.BufferSize())
	}
	arena := env.Memory.NewArena()
	defer arena.Free()
	workers := make([]workerBuffers, env.Workers(budget/2, each))
	for i := range workers {
		workers[i] = workerBuffers{block: memory.Make[byte](arena, blockSize), rowWork: memory.Make[int64](arena, mostRows), used: memory.Make[bool](arena, ranges)}
		if mask != nil {
			workers[i].mask = selection.NewCursor(mask, memory.Make[byte](arena, mask.BufferSize()))
		}
	}
	windowRows := int(min(right.Rows, max(int64(right.MaxRowSpan()), (budget-each*int64(len(workers)))/rowSize)))
	w := window{lengths: memory.Make[uint32](arena, windowRows)}
	if operands.mayOverflow() {
		w.magnitudes = memory.Make[float32](arena, windowRows)
	}
	if err := arena.Err(); err != nil {
		return Totals{}, err
	}
	c := counter{Operands: operands, ledger: env.Memory, workers: workers, shift: shift, blocks: totals.Blocks, rowWork: rowWork}
	if err := c.countBlocks(ctx, w); err != nil {
		return Totals{}, err
	}
	for _, b := range totals.Blocks {
		totals.Products, totals.Work = totals.Products+b.Products, totals.Work+b.Work
		totals.MayOverflow += b.mayOverflow
		totals.MostInRow = max(totals.MostInRow, b.MostInRow)
		totals.LongestLeft = max(totals.LongestLeft, b.longestLeft)
	}
	totals.RightBlocks = c.usedBlocks()
	return totals, nil
}

// countBlocks loads as many of right's rows as the window takes, passes over left, and repeats.
func (c *counter) countBlocks(ctx context.Context, w window) error {
	wanted, err := c.wantedBlocks(ctx)
	if err != nil {
		return err
	}
	for first := 0; first < len(wanted); {
		blocks := wanted[first:]
		w.first = c.Right.Index[blocks[0]].FirstRow
		if beyond := slices.IndexFunc(blocks, func(i int) bool { return int(c.Right.Index[i].LastRow-w.first) >= len(w.lengths) }); beyond >= 0 {
			blocks = blocks[:beyond]
		}
		if first > 0 {
			clear(w.lengths)
			clear(w.magnitudes)
		}
		if err := c.loadLengths(ctx, blocks, w.first, w.lengths); err != nil {
			return err
		}
		if len(w.magnitudes) > 0 {
			if err := c.loadMagnitudes(ctx, blocks, w); err != nil {
				return err
			}
		}
		err := work.Each(ctx, len(c.workers), len(c.Left.Index), func(_ context.Context, worker, i int) error {
			return c.countBlock(&c.workers[worker], i, first == 0, w)
		})
		if err != nil {
			return err
		}
		first += len(blocks)
	}
	return nil
}

// wantedBlocks returns the blocks of right whose row lengths are needed. For a range of
// rows, an extra pass over left finds the blocks that the range points into.
func (c *counter) wantedBlocks(ctx context.Context) (blocks []int, err error) {
	if c.Rows == (Range{0, c.Left.Rows}) {
		for i := range c.Right.Index {
			blocks = append(blocks, i)
		}
		return blocks, nil
	}
	err = work.Each(ctx, len(c.workers), len(c.Left.Index), func(_ context.Context, worker, i int) error {
		w, shift := &c.workers[worker], c.shift
		rows, err := c.Left.Read(i, w.block)
		if err != nil {
			return err
		}
		first, next := c.Rows.positions(rows.IDs)
		for _, inner := range rows.Cols[rows.Start(first):rows.Start(next)] {
			w.used[inner>>(shift&31)] = true
		}
		return nil
	})
	return c.usedBlocks(), err
}

// usedBlocks returns the blocks of right that the entries of left seen so far may point into.
func (c *counter) usedBlocks() (blocks []int) {
	for i, info := range c.Right.Index {
		if slices.ContainsFunc(c.workers, func(w workerBuffers) bool {
			return slices.Contains(w.used[info.FirstRow>>c.shift:info.LastRow>>c.shift+1], true)
		}) {
			blocks = append(blocks, i)
		}
	}
	return blocks
}

func (c *counter) loadLengths(ctx context.Context, blocks []int, base uint32, lengths []uint32) error {
	return buffer.EachRowList(ctx, c.ledger, len(c.workers), c.Right, blocks, func(i int, rows *block.Rows) error {
		if c.Right.IsPiece(blocks[i]) {
			atomic.AddUint32(&lengths[rows.IDs[0]-base], rows.Ends[0])
			return nil
		}
		start := uint32(0)
		for j, id := range rows.IDs {
			lengths[id-base], start = rows.Ends[j]-start, rows.Ends[j]
		}
		return nil
	})
}

// countBlock adds to a block's counts the products that it has with the rows of right in the window.
func (c *counter) countBlock(w *workerBuffers, index int, firstPass bool, right window) error {
	rows, err := c.Left.Read(index, w.block)
	if err != nil {
		return err
	}
	totals, rowWork := c.blocks[index], w.rowWork[:len(rows.IDs)]
	if firstPass {
		clear(rowWork)
	} else if err := c.rowWork.Read(totals.offset, memory.Bytes(rowWork)); err != nil {
		return err
	}
	if len(right.magnitudes) > 0 {
		c.markOverflows(&rows, right, rowWork)
	}
	first, next := c.Rows.positions(rows.IDs)
	start := rows.Start(first)
	right.toLengths(rows.Cols[start:rows.Start(next)], w.used, c.shift)
	totals.mayOverflow = 0
	for i := first; i < next; i++ {
		lengths := rows.Cols[start:rows.Ends[i]]
		products := sumUpTo(lengths, math.MaxUint32)
		work := products
		if w.mask != nil {
			allowed, err := w.mask.Len(rows.IDs[i])
			if err != nil {
				return err
			}
			work = sumUpTo(lengths, allowed)
		}
		rowWork[i] += work
		totals.Products, totals.Work = totals.Products+products, totals.Work+work
		totals.MostInRow = max(totals.MostInRow, rowWork[i]&^overflowBit)
		totals.mayOverflow += rowWork[i] / overflowBit
		totals.longestLeft = max(totals.longestLeft, len(lengths))
		start += len(lengths)
	}
	c.blocks[index] = totals
	_, err = c.rowWork.WriteAt(memory.Bytes(rowWork), totals.offset)
	return err
}

// toLengths overwrites each inner ordinal with the length of its row of right, and notes
// its range as used. In a loop this short, the cache misses overlap.
//
//go:noinline
func (w window) toLengths(ordinals []uint32, used []bool, shift int) {
	for j, inner := range ordinals {
		length := uint32(0)
		if row := int(inner - w.first); row < len(w.lengths) {
			length = w.lengths[row]
		}
		used[inner>>(shift&31)], ordinals[j] = true, length
	}
}

// sumUpTo adds up the lengths, of which each counts for at most limit.
func sumUpTo(lengths []uint32, limit uint32) (sum int64) {
	for _, length := range lengths {
		sum += int64(min(length, limit))
	}
	return sum
}
