package engine

import (
	"context"
	"math/bits"
	"slices"
	"sync"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/spill"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// pieceStore keeps the partial sums of long rows, as keys of row and column with their values.
type pieceStore struct {
	mu      sync.Mutex
	file    *scratch.File
	chunks  map[int][]pieceChunk // by task, in the order made
	spilled int64                // bytes that are here for want of memory, not because a row is shared
}

type pieceChunk struct {
	spill.Record
	entries int
}

func (s *pieceStore) append(space *scratch.Space, task int, keys, values []uint64, spilled bool) error {
	s.mu.Lock()
	if s.file == nil {
		s.file, s.chunks = space.NewFile(), map[int][]pieceChunk{}
	}
	s.mu.Unlock()
	record, err := spill.Write(s.file, memory.Bytes(keys), memory.Bytes(values))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.chunks[task] = append(s.chunks[task], pieceChunk{record, len(keys)})
	if spilled {
		s.spilled += 16 * int64(len(keys))
	}
	return err
}

// take removes and returns the chunks of tasks first to next-1.
func (s *pieceStore) take(first, next int) (chunks []pieceChunk) {
	for task := first; task < next; task++ {
		chunks = append(chunks, s.chunks[task]...)
		delete(s.chunks, task)
	}
	return chunks
}

func (s *pieceStore) close() {
	if s.file != nil {
		s.file.Close()
		s.file = nil
	}
}

// colBits returns the bits that the column takes in a key.
func (p *product) colBits() int { return bits.Len64(uint64(p.right.Cols - 1)) }

// spillPieces keeps the partial sums that a task of long rows makes of the loaded panel.
func (w *worker) spillPieces(ctx context.Context, index int) error {
	t := &w.tasks[index]
	exact := w.counts.blocks[t.block].mayOverflow
	bare := exact || w.Ablation.NoPartialAggregation
	overflows := w.overflowCount()
	cols, values := w.out.Cols[:cap(w.out.Cols)], w.out.Values[:cap(w.out.Values)]
	used := 0 // values and keys that wait for a full batch
	store := func(values []uint64) error {
		used = 0
		spilled := bare || len(w.panels) > 1 || w.overflowCount() > overflows
		return w.pieces.append(w.env.Scratch, index, w.keys[:len(values)], values, spilled)
	}
	err := w.eachRow(ctx, t, func(id uint32) error {
		limit := w.row.Products
		if bare || min(int64(limit), w.right.Cols) > int64(w.split.row) {
			limit = w.split.row
		}
		if !bare && limit < w.row.Products {
			w.overflows++
		}
		return eachShare(&w.row, limit, func(share *kernel.Row) error {
			var n int
			var err error
			if !bare {
				n = w.accumulator.Sum(share, cols[used:], values[used:])
			} else if !exact {
				n = w.accumulator.Expand(&share.Own, cols[used:], values[used:])
			} else if n, err = w.bareProducts(id, &share.Own, cols[used:], values[used:]); err != nil {
				return err
			}
			start, end := 0, used+n
			row := uint64(id) << w.colBits()
			for _, col := range cols[used:end] {
				w.keys[used] = row | uint64(col)
				if used++; used == len(w.keys) {
					if err := store(values[start:][:used]); err != nil {
						return err
					}
					start += len(w.keys)
				}
			}
			copy(values, values[start:end])
			return ctx.Err()
		})
	})
	if err != nil || used == 0 {
		return err
	}
	return store(values[:used])
}

// bareProducts writes the terms' products that the result has a place for, and
// returns their number. The merge adds them in as many bits as it takes.
func (w *worker) bareProducts(id uint32, terms *kernel.Terms, cols []uint32, values []uint64) (n int, err error) {
	for _, term := range terms.List {
		termCols, termValues := cols[n:][:term.Len], values[n:][:term.Len]
		for j := range copy(termCols, terms.Cols[term.Start:]) {
			if termValues[j] = 1; len(terms.Values) > 0 {
				termValues[j] = terms.Values[int(term.Start)+j]
			}
		}
		kept, err := w.selector.DropPositions(id, termCols, termValues)
		if err != nil {
			return 0, err
		}
		for j, value := range termValues[:kept] {
			product, fits := w.Semiring.Product(int64(term.Scale), int64(value))
			if !fits {
				return 0, &OverflowError{id, termCols[j]}
			}
			termValues[j] = uint64(product)
		}
		n += kept
	}
	return n, nil
}

func (w *worker) overflowCount() int64 {
	if w.masker != nil {
		return w.overflows + w.masker.Overflows
	}
	return w.overflows
}

// eachShare cuts a row's own terms into shares of at most limit products. It uses the terms up.
func eachShare(row *kernel.Row, limit int, visit func(*kernel.Row) error) error {
	share := kernel.Row{Own: row.Own}
	for terms := slices.Clip(row.Own.List); len(terms) > 0; {
		n := 0
		for share.Products = 0; n < len(terms) && share.Products < limit; n++ {
			share.Products += int(terms[n].Len)
		}
		last, excess := &terms[n-1], uint32(max(0, share.Products-limit))
		last.Len -= excess
		share.Own.List, share.Products = terms[:n], share.Products-int(excess)
		if err := visit(&share); err != nil {
			return err
		}
		if excess > 0 {
			last.Start, last.Len = last.Start+last.Len, excess
			n--
		}
		terms = terms[n:]
	}
	return nil
}
