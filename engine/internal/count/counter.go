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

// rowLengths are the lengths of right's rows, from row first on.
type rowLengths struct {
	first   uint32
	lengths []uint32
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
	each := int64(left.BufferSize() + 8*mostRows + ranges + right.BufferSize())
	if mask != nil {
		each += int64(mask.BufferSize())
	}
	arena := env.Memory.NewArena()
	defer arena.Free()
	workers := make([]workerBuffers, env.Workers(budget/2, each))
	for i := range workers {
		workers[i] = workerBuffers{block: memory.Make[byte](arena, left.BufferSize()), rowWork: memory.Make[int64](arena, mostRows), used: memory.Make[bool](arena, ranges)}
		if mask != nil {
			workers[i].mask = selection.NewCursor(mask, memory.Make[byte](arena, mask.BufferSize()))
		}
	}
	lengths := memory.Make[uint32](arena, int(min(right.Rows, max(int64(right.MaxRowSpan()), (budget-each*int64(len(workers)))/4))))
	if err := arena.Err(); err != nil {
		return Totals{}, err
	}
	c := counter{Operands: operands, ledger: env.Memory, workers: workers, shift: shift, blocks: totals.Blocks, rowWork: rowWork}
	if err := c.countBlocks(ctx, lengths); err != nil {
		return Totals{}, err
	}
	for _, b := range totals.Blocks {
		totals.Products, totals.Work = totals.Products+b.Products, totals.Work+b.Work
		totals.MostInRow = max(totals.MostInRow, b.MostInRow)
		totals.LongestLeft = max(totals.LongestLeft, b.longestLeft)
	}
	totals.RightBlocks = c.usedBlocks()
	return totals, nil
}

// countBlocks loads as many of right's row lengths as the buffer takes, passes over left, and repeats.
func (c *counter) countBlocks(ctx context.Context, lengths []uint32) error {
	wanted, err := c.wantedBlocks(ctx)
	if err != nil {
		return err
	}
	for first := 0; first < len(wanted); {
		window, blocks := rowLengths{c.Right.Index[wanted[first]].FirstRow, lengths}, wanted[first:]
		if beyond := slices.IndexFunc(blocks, func(i int) bool { return int(c.Right.Index[i].LastRow-window.first) >= len(lengths) }); beyond >= 0 {
			blocks = blocks[:beyond]
		}
		if first > 0 {
			clear(lengths)
		}
		if err := c.loadLengths(ctx, blocks, window.first, lengths); err != nil {
			return err
		}
		err := work.Each(ctx, len(c.workers), len(c.Left.Index), func(_ context.Context, worker, i int) error {
			return c.countBlock(&c.workers[worker], i, first == 0, window)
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
func (c *counter) countBlock(w *workerBuffers, index int, firstPass bool, window rowLengths) error {
	base, lengths, shift := window.first, window.lengths, c.shift
	rows, err := c.Left.Read(index, w.block)
	if err != nil {
		return err
	}
	totals, rowWork := c.blocks[index], w.rowWork[:len(rows.IDs)]
	if firstPass {
		clear(rowWork)
		totals.MayOverflow = mayOverflow(c.Operands, index, &rows)
	} else if err := c.rowWork.Read(totals.offset, memory.Bytes(rowWork)); err != nil {
		return err
	}
	// Overwrite each inner ordinal with the length of its row of right. In a loop this short, the cache misses overlap.
	first, next := c.Rows.positions(rows.IDs)
	start := rows.Start(first)
	termLengths := rows.Cols[start:rows.Start(next)]
	for j, inner := range termLengths {
		w.used[inner>>(shift&31)], termLengths[j] = true, 0
		if row := int(inner - base); row < len(lengths) {
			termLengths[j] = lengths[row]
		}
	}
	for i := first; i < next; i++ {
		end := int(rows.Ends[i])
		allowed, err := w.allowed(rows.IDs[i])
		if err != nil {
			return err
		}
		var sum, work int64
		for _, length := range rows.Cols[start:end] {
			sum, work = sum+int64(length), work+int64(min(length, allowed))
		}
		rowWork[i] += work
		totals.Products, totals.Work = totals.Products+sum, totals.Work+work
		totals.MostInRow = max(totals.MostInRow, rowWork[i])
		totals.longestLeft = max(totals.longestLeft, end-start)
		start = end
	}
	c.blocks[index] = totals
	_, err = c.rowWork.WriteAt(memory.Bytes(rowWork), totals.offset)
	return err
}

// allowed returns the most entries that a row of the product may have.
func (w *workerBuffers) allowed(row uint32) (uint32, error) {
	if w.mask == nil {
		return math.MaxUint32, nil
	}
	return w.mask.Len(row)
}
