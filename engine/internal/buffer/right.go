package buffer

import (
	"context"
	"sync"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Right is a loaded panel, as one compressed sparse row matrix.
type Right struct {
	Cols   []uint32
	Values []uint64 // empty if all are 1
	Octets []byte   // see [kernel.Terms]; empty until they are listed

	firstRow uint32
	starts   []uint32 // by row ordinal from firstRow, and one more for the end
}

// LoadRight reads a panel into buffer, which has at least the panel's size.
// It borrows up to a block's size from the ledger for each worker.
func LoadRight(ctx context.Context, ledger *memory.Ledger, workers int, file *block.File, panel Panel, buffer []byte) (*Right, error) {
	valueBytes := panel.Entries * int64(file.EntrySize()-4)
	words := memory.Cast[uint32](buffer[valueBytes:panel.Size(file)])
	r := &Right{
		Values: memory.Cast[uint64](buffer[:valueBytes]), Cols: words[:panel.Entries],
		firstRow: panel.FirstRow, starts: words[panel.Entries:],
	}
	r.starts[len(r.starts)-1] = uint32(panel.Entries)
	if panel.ByColumn {
		return r, r.loadColumns(ctx, ledger, workers, file, panel)
	}
	offsets := make([]uint32, len(panel.Blocks)+1)
	for i, index := range panel.Blocks {
		offsets[i+1] = offsets[i] + file.Index[index].Entries
	}
	return r, EachRowList(ctx, ledger, workers, file, panel.Blocks, func(i int, rows *block.Rows) error {
		r.setStarts(file, panel, i, rows, offsets[i])
		if rows.Cols = r.Cols[offsets[i]:offsets[i+1]]; !file.Ones {
			rows.Values = r.Values[offsets[i]:offsets[i+1]]
		}
		return file.ReadEntries(panel.Blocks[i], rows)
	})
}

// loadColumns fills r with the entries in a panel's columns. Workers pick those out of blocks side by
// side, and each learns where its own go from the one with the block before.
func (r *Right) loadColumns(ctx context.Context, ledger *memory.Ledger, workers int, file *block.File, panel Panel) error {
	var (
		mu     sync.Mutex
		moved  = sync.NewCond(&mu)
		placed int // the blocks that have their place
		end    uint32
	)
	return eachBlock(ctx, ledger, workers, file, panel.Blocks, func(ctx context.Context, _, i int, rows *block.Rows) error {
		kept := keepColumns(rows, panel.FirstCol, panel.LastCol)
		defer context.AfterFunc(ctx, func() { // an earlier block may never come
			mu.Lock()
			defer mu.Unlock()
			moved.Broadcast()
		})()
		mu.Lock()
		for placed < i && ctx.Err() == nil {
			moved.Wait()
		}
		if ctx.Err() != nil {
			mu.Unlock()
			return ctx.Err()
		}
		offset := end
		placed, end = placed+1, end+uint32(kept)
		moved.Broadcast()
		mu.Unlock()
		if copy(r.Cols[offset:], rows.Cols[:kept]); !file.Ones {
			copy(r.Values[offset:], rows.Values[:kept])
		}
		r.setStarts(file, panel, i, rows, offset)
		return nil
	})
}

// keepColumns keeps, in place, a block's entries from the first to the last column, and returns their number.
func keepColumns(rows *block.Rows, first, last uint32) (kept int) {
	cols, values, j := rows.Cols, rows.Values, 0
	for row, end := range rows.Ends {
		for ; j < int(end); j++ {
			col := cols[j]
			if cols[kept] = col; j < len(values) {
				values[kept] = values[j]
			}
			inside := 0 // spelled so that it takes no branch
			if col-first <= last-first {
				inside = 1
			}
			kept += inside
		}
		rows.Ends[row] = uint32(kept)
	}
	return kept
}

// setStarts sets the starts of the rows of the panel's i-th block, whose entries lie
// at offset, and of the empty rows between that block and the one before.
func (r *Right) setStarts(file *block.File, panel Panel, i int, rows *block.Rows, offset uint32) {
	next, start := 0, offset
	if i > 0 {
		next = int(file.Index[panel.Blocks[i-1]].LastRow-r.firstRow) + 1
	}
	for j, id := range rows.IDs {
		for ; next <= int(id-r.firstRow); next++ {
			r.starts[next] = start
		}
		start = offset + rows.Ends[j]
	}
}

// EachRowList calls visit, in parallel, with the row ids and ends of each of
// the given blocks, and the block's position in that list.
func EachRowList(ctx context.Context, ledger *memory.Ledger, workers int, file *block.File, blocks []int, visit func(i int, rows *block.Rows) error) error {
	mostRows := 0
	for _, index := range blocks {
		mostRows = max(mostRows, int(file.Index[index].Rows))
	}
	arena := ledger.NewArena()
	defer arena.Free()
	buffers := memory.Make[uint32](arena, min(workers, len(blocks))*2*mostRows)
	if err := arena.Err(); err != nil {
		return err
	}
	return work.Each(ctx, workers, len(blocks), func(_ context.Context, worker, i int) error {
		n, buffer := file.Index[blocks[i]].Rows, buffers[worker*2*mostRows:]
		rows := block.Rows{IDs: buffer[:n], Ends: buffer[n : 2*n]}
		if err := file.ReadRows(blocks[i], &rows); err != nil {
			return err
		}
		return visit(i, &rows)
	})
}

// Products returns the total length of the rows with the given inner ordinals.
func (r *Right) Products(inner []uint32) (total int64) {
	rows := uint32(len(r.starts) - 1)
	for _, ordinal := range inner {
		if row := ordinal - r.firstRow; row < rows {
			total += int64(r.starts[row+1] - r.starts[row])
		}
	}
	return total
}

// More starts than these outgrow the second-level cache.
const cachedStarts = 1 << 18

// Lookup turns entries of left, given by their inner ordinals and values, into
// terms. Without values, every scale is the argument one. It sets products[j+1] to the total
// length of terms 0 to j. No lookup depends on another, so their cache misses overlap.
func (r *Right) Lookup(inner []uint32, values []uint64, one uint64, terms []kernel.Term, products []int) {
	terms, products = terms[:len(inner)], products[1:][:len(inner)]
	total, firstRow, starts := 0, r.firstRow, r.starts
	if len(starts) > cachedStarts {
		kernel.PrefetchAt(starts, inner, firstRow)
	}
	for j, ordinal := range inner {
		var start, length uint32
		if row := int(ordinal - firstRow); row < len(starts)-1 {
			start, length = starts[row], starts[row+1]-starts[row]
		}
		start &= uint32(-int64(length) >> 63) // an empty term must cost no cache miss
		total += int(length)
		terms[j].Start, terms[j].Len, products[j] = start, length, total
	}
	for j, value := range values {
		terms[j].Scale = value
	}
	for j := len(values); j < len(terms); j++ {
		terms[j].Scale = one
	}
}
