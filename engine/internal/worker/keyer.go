package worker

import (
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
)

// keyer turns the terms of long rows into keyed sums.
type keyer struct {
	schedule    *schedule.Schedule
	reader      *rowReader
	accumulator kernel.Accumulator
	selector    *selection.Selector

	keys      []uint64 // one batch
	cols      []uint32
	values    []uint64
	overflows int64
}

// spill does a task of long rows, and appends its partial sums to the store.
func (k *keyer) spill(ctx context.Context, in pass, index int, store *keyedStore) error {
	s, row := k.schedule, &k.reader.row
	t := &s.Tasks[index]
	// Sums that may overflow are left to the merge, which adds in 128 bits.
	unsummed := t.MayOverflow || s.Ablation.NoPartialAggregation
	overflowsBefore := k.overflowCount()
	cols, values := k.cols, k.values
	used := 0 // the keys and values that wait for a full batch
	flush := func(values []uint64) error {
		used = 0
		spilled := unsummed || len(s.Panels) > 1 || k.overflowCount() > overflowsBefore
		return store.append(index, k.keys[:len(values)], values, spilled)
	}
	err := k.reader.each(ctx, in, t, func(id uint32) error {
		limit := row.Products
		if unsummed || min(int64(limit), s.Right.Cols) > int64(s.Split.Row) {
			limit = s.Split.Row
		}
		if !unsummed && limit < row.Products {
			k.overflows++
		}
		return eachPortion(row, limit, func(portion *kernel.Row) (err error) {
			var n int
			switch {
			case t.MayOverflow:
				n, err = k.checkedProducts(id, &portion.Own, cols[used:], values[used:])
			case unsummed:
				n = k.accumulator.Expand(&portion.Own, cols[used:], values[used:])
			default:
				n = k.accumulator.Sum(portion, cols[used:], values[used:])
			}
			if err != nil {
				return err
			}
			start, end := 0, used+n
			rowKey := uint64(id) << colBits(s)
			for _, col := range cols[used:end] {
				k.keys[used] = rowKey | uint64(col)
				if used++; used == len(k.keys) {
					if err := flush(values[start:][:used]); err != nil {
						return err
					}
					start += len(k.keys)
				}
			}
			copy(values, values[start:end])
			return ctx.Err()
		})
	})
	if err != nil || used == 0 {
		return err
	}
	return flush(values[:used])
}

// checkedProducts writes the terms' integer products, unsummed, and returns their number. It fails if one
// does not fit in int64, but first drops the positions that the selection excludes, where that does not matter.
func (k *keyer) checkedProducts(id uint32, terms *kernel.Terms, cols []uint32, values []uint64) (n int, err error) {
	for _, term := range terms.List {
		termCols, termValues := cols[n:][:term.Len], values[n:][:term.Len]
		for j := range copy(termCols, terms.Cols[term.Start:]) {
			if termValues[j] = 1; len(terms.Values) > 0 {
				termValues[j] = terms.Values[int(term.Start)+j]
			}
		}
		kept, err := k.selector.DropPositions(id, termCols, termValues)
		if err != nil {
			return 0, err
		}
		for j, value := range termValues[:kept] {
			product, fits := k.schedule.Semiring.Product(int64(term.Scale), int64(value))
			if !fits {
				return 0, &OverflowError{id, termCols[j]}
			}
			termValues[j] = uint64(product)
		}
		n += kept
	}
	return n, nil
}

// overflowCount returns how often a row did not fit the output buffer or the masker's.
func (k *keyer) overflowCount() int64 {
	if k.reader.masker != nil {
		return k.overflows + k.reader.masker.Overflows
	}
	return k.overflows
}

// eachPortion cuts a row's own terms into portions of at most limit products. It overwrites the row's terms.
func eachPortion(row *kernel.Row, limit int, visit func(*kernel.Row) error) error {
	portion := kernel.Row{Own: row.Own}
	for terms := slices.Clip(row.Own.List); len(terms) > 0; {
		n := 0
		for portion.Products = 0; n < len(terms) && portion.Products < limit; n++ {
			portion.Products += int(terms[n].Len)
		}
		last, excess := &terms[n-1], uint32(max(0, portion.Products-limit))
		last.Len -= excess
		portion.Own.List, portion.Products = terms[:n], portion.Products-int(excess)
		if err := visit(&portion); err != nil {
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
