package buffer

import (
	"context"
	"math/bits"
	"sync"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// CutColumns cuts a panel by columns into panels of at most capacity bytes,
// counting perColumn bytes more for each column that a panel spans. It returns nil if that cannot be done.
func CutColumns(ctx context.Context, ledger *memory.Ledger, workers int, right *block.File, whole Panel, capacity, perColumn int64) ([]Panel, error) {
	shift, histogram, err := countColumns(ctx, ledger, workers, right, whole.Blocks, min(1<<14, capacity/8/int64(workers)))
	if err != nil {
		return nil, err
	}
	var panels []Panel
	fits := func(p Panel) bool {
		return p.Size(right)+perColumn*p.Width() <= capacity && p.Entries <= maxPanelEntries
	}
	for i, entries := range histogram {
		if entries == 0 {
			continue
		}
		part := whole
		part.ByColumn, part.Entries = true, entries
		part.FirstCol, part.LastCol = uint32(i<<shift), uint32(min(right.Cols, int64(i+1)<<shift)-1)
		if !fits(part) {
			return nil, nil
		}
		if last := len(panels) - 1; last >= 0 {
			joined := part
			if joined.FirstCol, joined.Entries = panels[last].FirstCol, panels[last].Entries+entries; fits(joined) {
				panels, part = panels[:last], joined
			}
		}
		panels = append(panels, part)
	}
	return panels, nil
}

// countColumns returns the entries in each range of 2^shift columns, of which there are at most ranges.
func countColumns(ctx context.Context, ledger *memory.Ledger, workers int, right *block.File, blocks []int, ranges int64) (shift int, total []int64, err error) {
	shift = bits.Len64(uint64((right.Cols - 1) / max(1, ranges)))
	total = make([]int64, (right.Cols-1)>>shift+1)
	arena := ledger.NewArena()
	defer arena.Free()
	partial := memory.Make[uint32](arena, workers*len(total))
	if err := arena.Err(); err != nil {
		return 0, nil, err
	}
	var mu sync.Mutex
	return shift, total, eachBlock(ctx, ledger, workers, right, blocks, func(_ context.Context, worker, _ int, rows *block.Rows) error {
		counts := partial[worker*len(total):][:len(total)]
		for _, col := range rows.Cols {
			counts[uint64(col)>>shift]++
		}
		mu.Lock()
		defer mu.Unlock()
		for i, count := range counts {
			total[i] += int64(count)
		}
		clear(counts)
		return nil
	})
}

func eachBlock(ctx context.Context, ledger *memory.Ledger, workers int, file *block.File, blocks []int, visit func(ctx context.Context, worker, i int, rows *block.Rows) error) error {
	arena := ledger.NewArena()
	defer arena.Free()
	buffers := make([][]byte, min(workers, len(blocks)))
	for i := range buffers {
		buffers[i] = memory.Make[byte](arena, file.BufferSize())
	}
	if err := arena.Err(); err != nil {
		return err
	}
	return work.Each(ctx, workers, len(blocks), func(ctx context.Context, worker, i int) error {
		rows, err := file.Read(blocks[i], buffers[worker])
		if err != nil {
			return err
		}
		return visit(ctx, worker, i, &rows)
	})
}
