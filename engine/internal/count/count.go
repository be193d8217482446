// Package count finds how many products each row of left × right has, without forming any.
// It reads left, and of right only the lengths of the rows, unless integers are so large that they may overflow.
//
// A row's work is its products or, with a mask, an upper bound on those that lie
// under the mask. Tasks and buffers are sized by work.
package count

import (
	"context"
	"slices"
	"sort"

	"github.com/sage-pipe/sage-pipe/engine/internal/buffer"
	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Range is left's row ordinals from First to Next-1.
type Range struct{ First, Next int64 }

// positions returns the part of ascending ids that lies in the range.
func (r Range) positions(ids []uint32) (first, next int) {
	find := func(row int64) int { return sort.Search(len(ids), func(i int) bool { return int64(ids[i]) >= row }) }
	return find(r.First), find(r.Next)
}

// Operands say what is multiplied.
type Operands struct {
	Left, Right *block.File // Left has only the blocks that overlap Rows
	Rows        Range
	Semiring    kernel.Semiring
}

// Totals sum up the counts of all rows.
type Totals struct {
	Products    int64
	Work        int64
	Rows        int64   // of left; a row that spans blocks counts once in each
	MostInRow   int64   // the most work of a row, within one block
	MayOverflow int64   // the rows in which a product or a sum may leave int64
	LongestLeft int     // the most entries of a row of left, within one block
	RightBlocks []int   // the blocks of right that left points into
	Blocks      []Block // one for each block of left
}

// Block sums up the counts of one block of left.
type Block struct {
	Products  int64
	Work      int64
	MostInRow int64

	mayOverflow int64
	longestLeft int
	offset      int64 // of its rows' work in scratch
}

// Counts are the totals, and in scratch the work of each row.
type Counts struct {
	Totals

	left    *block.File
	rowWork *scratch.File // a Load for each row of each block
}

// Products counts the products of each row, in buffers of about budget bytes.
// The mask may be nil. The counts must be closed.
func Products(ctx context.Context, env work.Env, budget int64, operands Operands, mask *block.File) (*Counts, error) {
	rowWork := env.Scratch.NewFile()
	totals, err := countRows(ctx, env, budget, operands, mask, rowWork)
	if err != nil {
		rowWork.Close()
		return nil, err
	}
	return &Counts{Totals: totals, left: operands.Left, rowWork: rowWork}, nil
}

// Close frees the scratch. The totals stay valid.
func (c *Counts) Close() { c.rowWork.Close() }

// A Visitor is told the work of a row.
type Visitor func(row uint32, work int64)

// A BlockVisitor is told some consecutive rows of one block, and the load that each has there.
type BlockVisitor func(rows []uint32, loads []Load)

// A Load is a row's work, which may be 0, and whether its integers may leave int64. If they may, it is above any work.
type Load int64

// Work returns the load's work.
func (l Load) Work() int64 { return int64(l &^ overflowBit) }

// MayOverflow reports whether a product or a sum may leave int64.
func (l Load) MayOverflow() bool { return l&overflowBit != 0 }

// EachBlock calls visit, in parallel, for each block of left that has work.
// Its eachRow goes through the block's rows, in order.
func (c *Counts) EachBlock(ctx context.Context, ledger *memory.Ledger, workers int, visit func(index int, eachRow func(BlockVisitor) error) error) error {
	var blocks []int
	for i, b := range c.Blocks {
		if b.Work > 0 {
			blocks = append(blocks, i)
		}
	}
	return buffer.EachRowList(ctx, ledger, workers, c.left, blocks, func(i int, rows *block.Rows) error {
		return visit(blocks[i], func(visitRow BlockVisitor) error { return c.eachRowOfBlock(blocks[i], rows.IDs, visitRow) })
	})
}

// EachRow visits the rows that have work, in order, and once even if they span blocks.
func (c *Counts) EachRow(ctx context.Context, ledger *memory.Ledger, visit Visitor) error {
	last, sum := uint32(0), int64(0)
	err := c.EachBlock(ctx, ledger, 1, func(_ int, eachRow func(BlockVisitor) error) error {
		return eachRow(func(rows []uint32, loads []Load) {
			for j, row := range rows {
				if row != last && sum > 0 {
					visit(last, sum)
					sum = 0
				}
				last, sum = row, sum+loads[j].Work()
			}
		})
	})
	if sum > 0 {
		visit(last, sum)
	}
	return err
}

func (c *Counts) eachRowOfBlock(index int, ids []uint32, visit BlockVisitor) error {
	var loads [1024]Load
	offset := c.Blocks[index].offset
	for ids := range slices.Chunk(ids, len(loads)) {
		if err := c.rowWork.Read(offset, memory.Bytes(loads[:len(ids)])); err != nil {
			return err
		}
		offset += 8 * int64(len(ids))
		visit(ids, loads[:len(ids)])
	}
	return nil
}
