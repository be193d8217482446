package sample

import (
	"context"
	"sort"

	"github.com/sage-pipe/sage-pipe/engine/internal/count"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Copy writes the given ranges of left's rows to file, as a block file. Each block of left becomes at most one block.
func Copy(ctx context.Context, ledger *memory.Ledger, left *block.File, picked []count.Range, file *scratch.File) (*block.File, error) {
	arena := ledger.NewArena()
	defer arena.Free()
	buffer := memory.Make[byte](arena, left.BufferSize())
	if err := arena.Err(); err != nil {
		return nil, err
	}
	writer := block.NewWriter(file, left.Shape)
	err := work.Each(ctx, 1, len(left.Index), func(_ context.Context, _, i int) error {
		info := left.Index[i]
		ranges := picked[sort.Search(len(picked), func(r int) bool { return picked[r].Next > int64(info.FirstRow) }):]
		ranges = ranges[:sort.Search(len(ranges), func(r int) bool { return ranges[r].First > int64(info.LastRow) })]
		if len(ranges) == 0 {
			return nil
		}
		rows, err := left.Read(i, buffer)
		if err != nil {
			return err
		}
		keepRanges(&rows, ranges)
		return writer.Write(&rows)
	})
	if err != nil {
		return nil, err
	}
	size, err := writer.Close()
	if err != nil {
		return nil, err
	}
	return block.Open(file, size)
}

// keepRanges drops, in place, the rows that lie in none of the ascending ranges.
func keepRanges(rows *block.Rows, ranges []count.Range) {
	kept, used, start := 0, 0, 0
	for i, id := range rows.IDs {
		for len(ranges) > 0 && ranges[0].Next <= int64(id) {
			ranges = ranges[1:]
		}
		end := int(rows.Ends[i])
		if len(ranges) > 0 && ranges[0].First <= int64(id) {
			if len(rows.Values) > 0 {
				copy(rows.Values[used:], rows.Values[start:end])
			}
			used += copy(rows.Cols[used:], rows.Cols[start:end])
			rows.IDs[kept], rows.Ends[kept] = id, uint32(used)
			kept++
		}
		start = end
	}
	rows.IDs, rows.Ends = rows.IDs[:kept], rows.Ends[:kept]
}
