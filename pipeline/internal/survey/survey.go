// Package survey measures the shape of a block file, within the memory budget:
// the degrees of its rows and columns, and where its entries lie.
//
// Rows come in order, so they need no table. Columns are counted in a window
// of as many counters as fit, and the file is read once for each window.
package survey

import (
	"context"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Survey is the shape of a matrix.
type Survey struct {
	Rows, Cols Degrees
	Grid       Grid
}

// Take reads a block file. It plans on half of [work.Env.Spare].
func Take(ctx context.Context, env work.Env, f *block.File, progress func(done, total int64)) (*Survey, error) {
	arena := env.Memory.NewArena()
	defer arena.Free()
	buffer := memory.Make[byte](arena, f.BufferSize())
	counts := memory.Make[uint32](arena, int(max(1, min(f.Cols, env.Spare()/2/4))))
	if err := arena.Err(); err != nil {
		return nil, err
	}
	s := &Survey{Grid: newGrid(f.Rows, f.Cols)}
	window, blocks := int64(len(counts)), int64(len(f.Index))
	var row Line
	for first := int64(0); first < f.Cols; {
		next := f.Cols // the least column beyond the window
		for i := range f.Index {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			rows, err := f.Read(i, buffer)
			if err != nil {
				return nil, err
			}
			if first == 0 {
				row = s.addRows(row, &rows)
			}
			next = min(next, countWindow(counts, first, rows.Cols))
			progress(first/window*blocks+int64(i)+1, (f.Cols+window-1)/window*blocks)
		}
		for i, count := range counts {
			s.Cols.add(Line{uint32(first) + uint32(i), int64(count)})
		}
		clear(counts)
		first = next
	}
	s.Rows.add(row)
	return s, nil
}

// addRows takes the last row of the block before, and returns this block's: either may go on in the next.
func (s *Survey) addRows(open Line, rows *block.Rows) Line {
	for i, id := range rows.IDs {
		if id != open.Ordinal {
			s.Rows.add(open)
			open = Line{Ordinal: id}
		}
		start, end := rows.Span(i)
		open.Entries += int64(end - start)
		s.Grid.add(id, rows.Cols[start:end])
	}
	return open
}

// countWindow counts the columns from first on that have a counter, and returns the least beyond them.
func countWindow(counts []uint32, first int64, cols []uint32) (beyond int64) {
	beyond = 1 << 32
	for _, col := range cols {
		if at := int64(col) - first; at >= int64(len(counts)) {
			beyond = min(beyond, int64(col))
		} else if at >= 0 {
			counts[at]++
		}
	}
	return beyond
}
