package engine

import (
	"context"
	"math"
	"slices"
	"sort"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/engine/internal/buffer"
	"github.com/sage-pipe/sage-pipe/engine/internal/spill"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// A task is a range of rows within one block of left, or a piece of one row.
// Blocks of equal size are not of equal work, so they are cut by products.
type task struct {
	block             int32
	firstRow, lastRow uint32
	piece, pieces     uint16 // which of so many equal shares of the row's entries; 0 of 0 unless the rows are long
	products          int64
	latest            spill.Run
}

func (t *task) long() bool { return t.pieces > 0 }

const (
	// A full task takes about half a millisecond, and its output a few MiB.
	fullTask  = 1 << 18
	smallTask = 1 << 12
	// A row of tuning.sharedProducts is cut into this many pieces.
	piecesPerShare = 4
	// Long rows are merged in stretches of about this many products, which bounds their scratch.
	longStretch = 1 << 26
)

// taskProducts returns the products to aim for in a task.
func (p *product) taskProducts() int64 {
	if p.Ablation.NoBlockAllocation {
		return 1
	}
	const tasksPerThread, mostTasks = 16, 1 << 17
	size := min(fullTask, max(smallTask, p.counts.work/int64(tasksPerThread*p.env.Threads)))
	return max(size, p.counts.work/mostTasks)
}

// taskTableSize bounds the bytes of all tasks, by counting each reason for a cut.
func (p *product) taskTableSize(s split) int64 {
	products := p.counts.work
	cuts := 2 * products / p.taskProducts()
	if s.merge > 0 {
		spilled := min(float64(products), float64(p.counts.rows)*float64(p.spilledEntries(p.counts.mostInRow)))
		cuts += (2*int64(spilled) + p.rows.Next - p.rows.First) / int64(s.merge)
	}
	if p.Mask != nil {
		cuts += int64(len(p.Mask.Index))
	}
	if p.isLongRow(s, p.counts.mostInRow) {
		cuts += 2 * products / min(int64(s.row), p.tuning.sharedProducts)
	}
	tasks := min(cuts, p.counts.rows) + int64(len(p.left.Index)) + piecesPerShare*products/p.tuning.sharedProducts
	return tasks * int64(unsafe.Sizeof(task{}))
}

// cutTasks sets p.tasks. It cuts twice, so that the table is allocated once, at its exact size.
func (p *product) cutTasks(ctx context.Context, rowProducts *scratch.File) error {
	starts := make([]int, len(p.left.Index)+1)
	if err := p.eachTask(ctx, rowProducts, func(index, n int, _ task) { starts[index+1] = n + 1 }); err != nil {
		return err
	}
	for i := range p.left.Index {
		starts[i+1] += starts[i]
	}
	if p.tasks = memory.Make[task](p.arena, starts[len(p.left.Index)]); p.arena.Err() != nil {
		return p.arena.Err()
	}
	return p.eachTask(ctx, rowProducts, func(index, n int, t task) { p.tasks[starts[index]+n] = t })
}

// eachTask calls found with the n-th task of each block, for blocks in parallel.
func (p *product) eachTask(ctx context.Context, rowProducts *scratch.File, found func(index, n int, t task)) error {
	return p.eachCountedBlock(ctx, p.split.workers, func(index int, ids []uint32) error {
		n := 0
		cut := p.newCutter(index, func(t task) {
			found(index, n, t)
			n++
		})
		defer cut.flush()
		return p.eachCount(rowProducts, index, ids, cut.add)
	})
}

// eachCountedBlock visits the row ids of each block of left that has work.
func (p *product) eachCountedBlock(ctx context.Context, workers int, visit func(index int, ids []uint32) error) error {
	var blocks []int
	for i, counts := range p.counts.blocks {
		if counts.work > 0 {
			blocks = append(blocks, i)
		}
	}
	return buffer.EachRowList(ctx, p.env.Memory, workers, p.left, blocks, func(i int, rows *block.Rows) error { return visit(blocks[i], rows.IDs) })
}

// eachCount visits those of a block's rows that have work.
func (p *product) eachCount(rowProducts *scratch.File, index int, ids []uint32, visit func(row uint32, work int64)) error {
	var works [1024]int64
	offset := p.counts.blocks[index].offset
	for ids := range slices.Chunk(ids, len(works)) {
		if err := rowProducts.Read(offset, memory.Bytes(works[:len(ids)])); err != nil {
			return err
		}
		offset += 8 * int64(len(ids))
		for j, id := range ids {
			if works[j] > 0 {
				visit(id, works[j])
			}
		}
	}
	return nil
}

// cutter packs one block's rows into tasks.
type cutter struct {
	p           *product
	block       int32
	longBlock   bool
	size        int64
	longRow     int64 // the least work that makes a row long
	mostSpilled int64 // of any row
	emit        func(task)

	open    task
	spilled int64 // a bound on the open task's spilled entries
}

func (p *product) newCutter(index int, emit func(task)) *cutter {
	c := &cutter{p: p, block: int32(index), longBlock: p.isLongBlock(index), size: p.taskProducts(), emit: emit}
	most := p.counts.blocks[index].mostInRow
	c.longRow = int64(sort.Search(int(most)+1, func(work int) bool { return p.isLongRow(p.split, int64(work)) }))
	c.mostSpilled = p.spilledEntries(most)
	return c
}

func (c *cutter) add(row uint32, products int64) {
	p := c.p
	if shared := p.tuning.sharedProducts; products > shared {
		c.flush()
		pieces := uint16(min(piecesPerShare*products/shared, math.MaxUint16))
		for piece := range pieces {
			c.emit(task{block: c.block, firstRow: row, lastRow: row, piece: piece, pieces: pieces, products: products / int64(pieces)})
		}
		return
	}
	long := c.longBlock || products >= c.longRow || len(p.longMaskRows) > 0 && p.maskSpans(row)
	spilled, merge := min(products, c.mostSpilled), int64(p.split.merge)
	if long != c.open.long() || c.open.products+products > c.size ||
		merge > 0 && !long && (c.spilled+spilled > merge || int64(row-c.open.firstRow) >= merge) {
		c.flush()
	}
	if c.open.products == 0 {
		c.open = task{block: c.block, firstRow: row}
		if long {
			c.open.pieces = 1
		}
	}
	c.open.lastRow = row
	c.open.products += products
	c.spilled += spilled
}

func (c *cutter) flush() {
	if c.open.products > 0 {
		c.emit(c.open)
	}
	c.open, c.spilled = task{}, 0
}

// stretchEnd returns the end of the tasks from first on that are finished
// together: all long or none, and never part of a row.
func (p *product) stretchEnd(first int) int {
	long, products := p.tasks[first].long(), int64(0)
	for i := first + 1; i < len(p.tasks); i++ {
		products += p.tasks[i-1].products
		if p.tasks[i].long() != long || long && products > longStretch && p.tasks[i].firstRow != p.tasks[i-1].lastRow {
			return i
		}
	}
	return len(p.tasks)
}
