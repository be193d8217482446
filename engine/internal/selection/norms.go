package selection

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Norms keeps, in scratch, the norms of left's rows and of right's columns. Each
// is added up in ascending inner ordinal, whatever the threads and the memory.
type Norms struct {
	kind   Similarity
	rounds bool   // sums and norms may have been rounded
	rows   vector // for each row, its norm and its number of entries
	cols   vector
}

// ColumnNorms keeps the norms of right's columns in scratch, for the next
// multiplication by the same right. The zero value is ready for use, and must be closed.
type ColumnNorms struct {
	of   *block.File
	file *scratch.File
}

// Close frees the scratch.
func (c *ColumnNorms) Close() {
	if c.file != nil {
		c.file.Close()
	}
	*c = ColumnNorms{}
}

// Hold loads the norms of as many columns from first on as the buffer takes.
// Any others are read as they are needed, which is slow.
func (n *Norms) Hold(ctx context.Context, first uint32, buffer []float64) error {
	n.cols.first, n.cols.held = int64(first), buffer
	n.cols.extreme = false
	return work.InSteps(ctx, memory.Bytes(buffer), func(offset int64, piece []byte) error {
		err := n.cols.file.Read(8*int64(first)+offset, piece)
		n.cols.extreme = n.cols.extreme || slices.ContainsFunc(memory.Cast[float64](piece), extreme)
		return err
	})
}

// Held returns the norms of columns that are in memory, and the first of those columns.
func (n *Norms) Held() (norms []float64, firstCol uint32) { return n.cols.held, uint32(n.cols.first) }

// Close frees the scratch of the rows' norms.
func (n *Norms) Close() { n.rows.file.Close() }

func (n *Norms) newScorer(ctx context.Context) scorer {
	return scorer{
		kind: n.kind, rounds: n.rounds,
		rows: vectorReader{vector: &n.rows, stopped: ctx.Err}, cols: vectorReader{vector: &n.cols, stopped: ctx.Err},
	}
}

// A vector is numbers in scratch, of which a range may be held in memory.
type vector struct {
	file       *scratch.File
	start, end int64 // the elements that the file has
	first      int64
	held       []float64
	extreme    bool // some that is held is
}

// An adder adds the squares of a matrix's values to a window of a vector, which starts at element first.
type adder func(ctx context.Context, matrix *block.File, buffers [][]byte, first int64, window []float64) error

func (v *vector) fill(ctx context.Context, env work.Env, budget int64, matrix *block.File, add adder) error {
	arena := env.Memory.NewArena()
	defer arena.Free()
	buffers := make([][]byte, env.Workers(budget/4, int64(matrix.BufferSize())))
	for i := range buffers {
		buffers[i] = memory.Make[byte](arena, matrix.BufferSize())
	}
	window := memory.Make[float64](arena, int(min(v.end-v.start, max(2, budget/32*2))))
	if err := arena.Err(); err != nil {
		return err
	}
	for first := v.start; first < v.end; first += int64(len(window)) {
		window = window[:min(int64(len(window)), v.end-first)]
		clear(window)
		if err := add(ctx, matrix, buffers, first, window); err != nil {
			return err
		}
		if err := work.InSteps(ctx, memory.Bytes(window), func(_ int64, piece []byte) error {
			_, err := v.file.Append(piece)
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}

// addRows gives each worker a block, or all the blocks of a long row.
func addRows(ctx context.Context, left *block.File, buffers [][]byte, first int64, window []float64) error {
	from := left.Find(uint32(first / 2))
	return work.Each(ctx, len(buffers), len(left.Index)-from, func(ctx context.Context, worker, task int) error {
		if left.Continues(from+task) || 2*int64(left.Index[from+task].FirstRow) >= first+int64(len(window)) {
			return nil
		}
		for index := from + task; ctx.Err() == nil && (index == from+task || left.Continues(index)); index++ {
			rows, err := left.Read(index, buffers[worker])
			if err != nil {
				return err
			}
			for i, id := range rows.IDs {
				if at := 2*int64(id) - first; 0 <= at && at < int64(len(window)) {
					start, end := rows.Span(i)
					for j := start; j < end; j++ {
						window[at] += square(rows.Values, j)
					}
					window[at+1] += float64(end - start)
				}
			}
		}
		return nil
	})
}

// addCols reads a block into each buffer, and then gives each worker a range of columns to add in all of them.
func addCols(ctx context.Context, right *block.File, buffers [][]byte, first int64, window []float64) error {
	parts := min(len(buffers), 8) // more would only repeat the scanning
	for from := 0; from < len(right.Index); from += len(buffers) {
		blocks := make([]block.Rows, min(len(buffers), len(right.Index)-from))
		if err := work.Each(ctx, len(blocks), len(blocks), func(_ context.Context, _, i int) (err error) {
			blocks[i], err = right.Read(from+i, buffers[i])
			return err
		}); err != nil {
			return err
		}
		if err := work.Each(ctx, parts, parts, func(_ context.Context, _, part int) error {
			start := len(window) * part / parts
			own, base := window[start:len(window)*(part+1)/parts], first+int64(start)
			for _, rows := range blocks {
				for j, col := range rows.Cols {
					if at := uint64(int64(col) - base); at < uint64(len(own)) {
						own[at] += square(rows.Values, j)
					}
				}
			}
			return nil
		}); err != nil {
			return err
		}
	}
	return nil
}

// square returns values[j]², clamped so that it neither overflows to infinity nor underflows
// to zero. Otherwise a norm that is out of range could pass for a valid one.
func square(values []uint64, j int) float64 {
	if len(values) == 0 {
		return 1
	}
	value := math.Float64frombits(values[j])
	squared := float64(value * value)
	switch {
	case squared == 0 && value != 0:
		return math.SmallestNonzeroFloat64
	case squared > greatestNorm && !math.IsInf(value, 0):
		return 2 * greatestNorm
	}
	return squared
}

// vectorReader is one worker's view of a vector. After an error it reads no more, and keeps the error in err.
type vectorReader struct {
	*vector
	page      [256]float64
	pageStart int64
	pageEnd   int64
	err       error
	stopped   func() error // checked before each read, as a single row may take millions
	_         work.Pad
}

func (r *vectorReader) at(i int64) float64 {
	if j := uint64(i - r.first); j < uint64(len(r.held)) {
		return r.held[j]
	}
	return r.fetch(i)
}

func (r *vectorReader) fetch(i int64) float64 {
	if i < r.pageStart || i >= r.pageEnd {
		r.pageStart, r.pageEnd = i, min(r.end, i+int64(len(r.page)))
		if r.err = cmp.Or(r.err, r.stopped()); r.err == nil {
			r.err = r.file.Read(8*(i-r.start), memory.Bytes(r.page[:r.pageEnd-i]))
		}
	}
	return r.page[i-r.pageStart]
}
