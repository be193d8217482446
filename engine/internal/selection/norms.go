package selection

import (
	"context"
	"math"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Norms keeps, in scratch, the norms of left's rows and of right's columns. Each
// is added up in ascending inner ordinal, whatever the threads and the memory.
type Norms struct {
	kind   Similarity
	rounds bool
	rows   vector // for each row, its norm and its number of entries
	cols   vector
}

// NewNorms computes the norms within the budget. They must be closed.
func (r *Rule) NewNorms(ctx context.Context, env work.Env, budget int64, left, right *block.File) (*Norms, error) {
	n := &Norms{
		kind: r.Similarity, rounds: !left.Ones || !right.Ones,
		rows: vector{file: env.Scratch.NewFile(), size: 2 * left.Rows}, cols: vector{file: env.Scratch.NewFile(), size: right.Cols},
	}
	err := n.rows.fill(ctx, env, budget, left, addRows)
	if err == nil {
		err = n.cols.fill(ctx, env, budget, right, addCols)
	}
	if err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

// Hold loads the norms of as many columns from first on as the buffer takes.
// Any others are read as they are needed, which is slow.
func (n *Norms) Hold(first uint32, buffer []float64) error {
	n.cols.first, n.cols.held = int64(first), buffer
	return n.cols.file.Read(8*int64(first), memory.Bytes(buffer))
}

// Close frees the scratch.
func (n *Norms) Close() {
	n.rows.file.Close()
	n.cols.file.Close()
}

func (n *Norms) newScorer() scorer {
	return scorer{kind: n.kind, rounds: n.rounds, rows: vectorReader{vector: &n.rows}, cols: vectorReader{vector: &n.cols}}
}

// A vector is numbers in scratch, of which a range may be held in memory.
type vector struct {
	file  *scratch.File
	size  int64
	first int64
	held  []float64
}

// An adder adds a matrix's share to a window of a vector, which starts at element first.
type adder func(ctx context.Context, matrix *block.File, buffers [][]byte, first int64, window []float64) error

func (v *vector) fill(ctx context.Context, env work.Env, budget int64, matrix *block.File, add adder) error {
	arena := env.Memory.NewArena()
	defer arena.Free()
	buffers := make([][]byte, env.Workers(budget/4, int64(matrix.BufferSize())))
	for i := range buffers {
		buffers[i] = memory.Make[byte](arena, matrix.BufferSize())
	}
	window := memory.Make[float64](arena, int(min(v.size, max(2, budget/32*2))))
	if err := arena.Err(); err != nil {
		return err
	}
	for first := int64(0); first < v.size; first += int64(len(window)) {
		window = window[:min(int64(len(window)), v.size-first)]
		clear(window)
		if err := add(ctx, matrix, buffers, first, window); err != nil {
			return err
		}
		if _, err := v.file.Append(memory.Bytes(window)); err != nil {
			return err
		}
	}
	return nil
}

// addRows gives each worker a block, or all the blocks of a long row.
func addRows(ctx context.Context, left *block.File, buffers [][]byte, first int64, window []float64) error {
	from := left.Find(uint32(first / 2))
	return work.Each(ctx, len(buffers), len(left.Index)-from, func(_ context.Context, worker, task int) error {
		if left.Continues(from+task) || 2*int64(left.Index[from+task].FirstRow) >= first+int64(len(window)) {
			return nil
		}
		for index := from + task; index == from+task || left.Continues(index); index++ {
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

// addCols gives each worker a range of columns, for which it reads the whole matrix.
func addCols(ctx context.Context, right *block.File, buffers [][]byte, first int64, window []float64) error {
	shares := min(len(buffers), 8) // more would only repeat the reading
	return work.Each(ctx, shares, shares, func(ctx context.Context, worker, share int) error {
		from := len(window) * share / shares
		own, base := window[from:len(window)*(share+1)/shares], first+int64(from)
		for index := 0; index < len(right.Index) && ctx.Err() == nil; index++ {
			rows, err := right.Read(index, buffers[worker])
			if err != nil {
				return err
			}
			for j, col := range rows.Cols {
				if at := uint64(int64(col) - base); at < uint64(len(own)) {
					own[at] += square(rows.Values, j)
				}
			}
		}
		return nil
	})
}

// square keeps a finite value's square finite, and a nonzero value's above zero,
// so that a norm that is out of range shows as such.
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

// vectorReader is one worker's view of a vector. Its first failure sticks.
type vectorReader struct {
	*vector
	page      [256]float64
	pageStart int64
	pageEnd   int64
	err       error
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
		r.pageStart, r.pageEnd = i, min(r.size, i+int64(len(r.page)))
		if err := r.file.Read(8*i, memory.Bytes(r.page[:r.pageEnd-i])); err != nil {
			r.err = err
		}
	}
	return r.page[i-r.pageStart]
}
