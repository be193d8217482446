package engine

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

// counts is what one pass over left, with the lengths of right's rows, reveals.
//
// A row's work is its products, or with a mask a bound on those under it. Tasks and buffers follow the work.
type counts struct {
	products    int64
	work        int64
	rows        int64 // of left; one that spans blocks counts in each
	mostInRow   int64 // the most work of a row, within one block
	longestLeft int   // the most entries of a row of left, within one block
	touched     []int // the blocks of right that left points into
	blocks      []blockCounts
}

type blockCounts struct {
	offset      int64 // of the rows' work in scratch
	products    int64
	work        int64
	mostInRow   int64
	longestLeft int
	mayOverflow bool // a product or a sum may leave int64
}

// The inner ordinals that left uses are noted in at most 2^touchBits ranges.
const touchBits = 14

type counter struct {
	block    []byte
	products []int64
	touched  []bool
	mask     *selection.Cursor
}

// count fills in p.counts, and writes the work of each row of each block to
// rowProducts. If the lengths of right's rows do not fit, it takes several passes.
func (p *product) count(ctx context.Context, rowProducts *scratch.File) error {
	mostRows := 0
	p.counts.blocks = make([]blockCounts, len(p.left.Index))
	for i, info := range p.left.Index {
		mostRows = max(mostRows, int(info.Rows))
		p.counts.rows += int64(info.Rows)
		p.counts.blocks[i].offset = rowProducts.Reserve(8 * int64(info.Rows))
	}
	if p.left.Entries == 0 || p.right.Entries == 0 {
		return nil
	}
	shift := max(0, bits.Len64(uint64(p.right.Rows))-touchBits)
	ranges := int(p.right.Rows>>shift) + 1
	each := int64(p.left.BufferSize() + 8*mostRows + ranges + p.right.BufferSize())
	if p.Mask != nil {
		each += int64(p.Mask.BufferSize())
	}
	budget := p.budget()
	counters := make([]counter, p.env.Workers(budget/2, each))
	arena := p.env.Memory.NewArena()
	defer arena.Free()
	for i := range counters {
		counters[i] = counter{block: memory.Make[byte](arena, p.left.BufferSize()), products: memory.Make[int64](arena, mostRows), touched: memory.Make[bool](arena, ranges)}
		if p.Mask != nil {
			counters[i].mask = selection.NewCursor(p.Mask, memory.Make[byte](arena, p.Mask.BufferSize()))
		}
	}
	window := min(p.right.Rows, max(int64(p.right.MaxRowSpan()), (budget-each*int64(len(counters)))/4))
	lengths := memory.Make[uint32](arena, int(window))
	if err := arena.Err(); err != nil {
		return err
	}

	wanted, err := p.wantedLengths(ctx, counters, shift)
	if err != nil {
		return err
	}
	for first := 0; first < len(wanted); {
		base, blocks := p.right.Index[wanted[first]].FirstRow, wanted[first:]
		if beyond := slices.IndexFunc(blocks, func(i int) bool { return int64(p.right.Index[i].LastRow-base) >= window }); beyond >= 0 {
			blocks = blocks[:beyond]
		}
		if first > 0 {
			clear(lengths)
		}
		if err := p.loadLengths(ctx, len(counters), blocks, base, lengths); err != nil {
			return err
		}
		err := work.Each(ctx, len(counters), len(p.left.Index), func(_ context.Context, worker, i int) error {
			return p.countBlock(&counters[worker], i, rowProducts, first == 0, base, lengths, shift)
		})
		if err != nil {
			return err
		}
		first += len(blocks)
	}
	p.totalCounts(counters, shift)
	return nil
}

// wantedLengths returns the blocks of right whose row lists are to be read. For a
// part of left, a pass of its own spares those that the part does not point into.
func (p *product) wantedLengths(ctx context.Context, counters []counter, shift int) (blocks []int, err error) {
	if p.rows == (RowRange{0, p.left.Rows}) {
		for i := range p.right.Index {
			blocks = append(blocks, i)
		}
		return blocks, nil
	}
	err = work.Each(ctx, len(counters), len(p.left.Index), func(_ context.Context, worker, i int) error {
		c := &counters[worker]
		rows, err := p.left.Read(i, c.block)
		if err != nil {
			return err
		}
		first, next := p.rows.positions(rows.IDs)
		for _, inner := range rows.Cols[rows.Start(first):rows.Start(next)] {
			c.touched[inner>>(shift&31)] = true
		}
		return nil
	})
	return p.touchedBlocks(counters, shift), err
}

func (p *product) loadLengths(ctx context.Context, workers int, blocks []int, base uint32, lengths []uint32) error {
	return buffer.EachRowList(ctx, p.env.Memory, workers, p.right, blocks, func(i int, rows *block.Rows) error {
		if p.right.IsPiece(blocks[i]) {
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

func (p *product) countBlock(c *counter, index int, rowProducts *scratch.File, firstPass bool, base uint32, lengths []uint32, shift int) error {
	rows, err := p.left.Read(index, c.block)
	if err != nil {
		return err
	}
	totals, products := p.counts.blocks[index], c.products[:len(rows.IDs)]
	if firstPass {
		clear(products)
		totals.mayOverflow = p.mayOverflow(index, &rows)
	} else if err := rowProducts.Read(totals.offset, memory.Bytes(products)); err != nil {
		return err
	}
	// In a loop of their own, the cache misses overlap. Each term's length takes its column's place.
	first, next := p.rows.positions(rows.IDs)
	start := rows.Start(first)
	termLengths := rows.Cols[start:rows.Start(next)]
	for j, inner := range termLengths {
		c.touched[inner>>(shift&31)], termLengths[j] = true, 0
		if row := int(inner - base); row < len(lengths) {
			termLengths[j] = lengths[row]
		}
	}
	for i := first; i < next; i++ {
		end := int(rows.Ends[i])
		allowed, err := c.allowed(rows.IDs[i])
		if err != nil {
			return err
		}
		var sum, work int64
		for _, length := range rows.Cols[start:end] {
			sum, work = sum+int64(length), work+int64(min(length, allowed))
		}
		products[i] += work
		totals.products, totals.work = totals.products+sum, totals.work+work
		totals.mostInRow = max(totals.mostInRow, products[i])
		totals.longestLeft = max(totals.longestLeft, end-start)
		start = end
	}
	p.counts.blocks[index] = totals
	_, err = rowProducts.WriteAt(memory.Bytes(products), totals.offset)
	return err
}

// allowed returns the most entries that a row of the product may have.
func (c *counter) allowed(row uint32) (uint32, error) {
	if c.mask == nil {
		return math.MaxUint32, nil
	}
	return c.mask.Len(row)
}

// mayOverflow bounds each row's sums by the magnitudes of its values and of right's.
func (p *product) mayOverflow(index int, rows *block.Rows) bool {
	largest := float64(p.left.Magnitude)
	exceeds := func(largest, total float64) bool {
		// The margin covers the rounding of the bound itself.
		return p.Semiring.Bound(largest, total, float64(p.right.Magnitude)) >= math.MaxInt64*0.999
	}
	if p.left.Float || !exceeds(largest, largest*float64(p.left.Cols)) {
		return false
	}
	if p.left.IsPiece(index) {
		// All pieces of a row must agree, so go by what they have in common.
		entries := 0.0
		for i := p.left.Find(rows.IDs[0]); i < len(p.left.Index) && p.left.Index[i].FirstRow == rows.IDs[0]; i++ {
			entries += float64(p.left.Index[i].Entries)
		}
		return exceeds(largest, largest*entries)
	}
	for i := range rows.IDs {
		start, end := rows.Span(i)
		sum := float64(end - start)
		if !p.left.Ones {
			sum = 0
			for _, value := range rows.Values[start:end] {
				sum += math.Abs(float64(int64(value)))
			}
		}
		if exceeds(min(largest, sum), sum) {
			return true
		}
	}
	return false
}

func (p *product) totalCounts(counters []counter, shift int) {
	c := &p.counts
	for _, b := range c.blocks {
		c.products, c.work = c.products+b.products, c.work+b.work
		c.mostInRow = max(c.mostInRow, b.mostInRow)
		c.longestLeft = max(c.longestLeft, b.longestLeft)
	}
	c.touched = p.touchedBlocks(counters, shift)
}

func (p *product) touchedBlocks(counters []counter, shift int) (blocks []int) {
	for i, info := range p.right.Index {
		if slices.ContainsFunc(counters, func(c counter) bool {
			return slices.Contains(c.touched[info.FirstRow>>shift:info.LastRow>>shift+1], true)
		}) {
			blocks = append(blocks, i)
		}
	}
	return blocks
}
