package ingest

import (
	"context"
	"math"

	"github.com/sage-pipe/sage-pipe/internal/fold"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

// Options say what matrix to make of a table. They apply in the order of the
// fields. Symmetrize and the three that drop entries compare row ids with column
// ids, which must therefore have been staged in one space.
type Options struct {
	Key        string // the matrix's key in the job, such as "left", for messages
	Symmetrize bool   // add (j, i) for every (i, j) off the diagonal
	Duplicates string // "sum" (or empty), "min", "max" or "error"
	Values     Values
	Transpose  bool
	// These drop the entries with row < col, row = col and row > col.
	NoUpper, NoDiagonal, NoLower bool
	// Float stores float64 where there would be integers, whose duplicates are first combined exactly.
	Float     bool
	BlockSize int
	// Last promises that no other matrix will be made of the staged entries, so
	// their scratch is reused as they are read.
	Last bool
}

// Values says what an entry holds once its duplicates are combined.
type Values uint8

// The kinds of values.
const (
	Combined Values = iota // that value, in the table's type
	Ones                   // the integer 1
	NonZero                // the integer 0 for a zero, or else 1
)

// folds gives the operation that combines duplicates: when only their positions are wanted,
// when the table's values are all 1, and when they are integers or floats.
var folds = map[option.Duplicates]struct{ positions, ones, ints, floats fold.Op }{
	option.SumDuplicates:    {fold.First, fold.Count, fold.SumInt, fold.SumFloat},
	option.MinDuplicate:     {fold.First, fold.First, fold.MinInt, fold.MinFloat},
	option.MaxDuplicate:     {fold.First, fold.First, fold.MaxInt, fold.MaxFloat},
	option.RefuseDuplicates: {fold.Refuse, fold.Refuse, fold.Refuse, fold.Refuse},
}

// split returns a key's ordinals.
func (r *repartition) split(key uint64) (row, col uint64) {
	return key >> (r.colBits & 63), key & (1<<(r.colBits&63) - 1)
}

// mirror returns the key across the diagonal.
func (r *repartition) mirror(key uint64) uint64 {
	row, col := r.split(key)
	return col<<(r.colBits&63) | row
}

// countMirrored sets the size of each chunk with its mirror images.
func (r *repartition) countMirrored(ctx context.Context, sizes []int) error {
	_, err := r.eachChunk(ctx, len(r.workers), func(chunk int, keys []uint64) error {
		size := len(keys)
		for _, key := range keys {
			if r.mirror(key) != key {
				size++
			}
		}
		sizes[chunk] = size
		return nil
	})
	return err
}

// addMirrored spreads the first n entries over the slices, each followed by its
// mirror image. So (i, j) and (j, i) sum the same floats in the same order.
func (r *repartition) addMirrored(n int, keys, values []uint64) {
	end := len(keys)
	for i := n - 1; i >= 0; i-- {
		key, start := keys[i], end-1
		if image := r.mirror(key); image != key {
			keys[start] = image
			start--
		}
		keys[start] = key
		if values != nil {
			fill(values[start:end], values[i])
		}
		end = start
	}
}

// keepWanted drops the entries that NoUpper, NoDiagonal and NoLower rule out, in place. Values may be nil.
func (r *repartition) keepWanted(keys, values []uint64) (keptKeys, keptValues []uint64) {
	if !r.NoUpper && !r.NoDiagonal && !r.NoLower {
		return keys, values
	}
	n := 0
	for i, key := range keys {
		if row, col := r.split(key); r.NoUpper && row < col || r.NoDiagonal && row == col || r.NoLower && row > col {
			continue
		}
		if keys[n] = key; values != nil {
			values[n] = values[i]
		}
		n++
	}
	if values != nil {
		values = values[:n]
	}
	return keys[:n], values
}

// markNonZero replaces the sort's values with the integers 0 and 1.
func (r *repartition) markNonZero(values []uint64) {
	for i, v := range values {
		if values[i] = 1; v == 0 || r.sortsFloats && math.Float64frombits(v) == 0 {
			values[i] = 0
		}
	}
}
