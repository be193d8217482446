package engine

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/sage-pipe/sage-pipe/formats/block"
)

func TestOnlyRowsThatAnOutlierReachesAreChecked(t *testing.T) {
	const rows, inner, outlierRow = 400, 300, 200
	for name, c := range map[string]struct {
		left, right int64 // the values at (outlierRow, inner) and (inner, 0), or 0 for none
		checked     bool
	}{
		"unused in right":    {right: math.MaxInt64},
		"unused in left":     {left: math.MaxInt64},
		"harmless in right":  {left: 5, right: 1e17},
		"harmless in left":   {left: 1e17, right: 5},
		"dangerous in right": {left: -1, right: math.MaxInt64, checked: true},
		"dangerous in left":  {left: math.MaxInt64, right: -1, checked: true},
	} {
		t.Run(name, func(t *testing.T) {
			r := rand.New(rand.NewPCG(1, 1))
			value := func() float64 { return float64(1 + r.IntN(5)) }
			left := randomMatrix(r, block.Shape{Rows: rows, Cols: inner, BlockSize: 1 << 20}, 8000, 1, 1, value)
			right := randomMatrix(r, block.Shape{Rows: inner, Cols: 200, BlockSize: 1 << 20}, 8000, 1, 1, value)
			left.Cols++
			right.Rows++
			if c.left != 0 {
				left.set(outlierRow, inner, uint64(c.left))
			}
			if c.right != 0 {
				right.set(inner, 0, uint64(c.right))
			}
			got, stats, err := setup{Threads: 2, Budget: 32 << 20}.multiply(t, left, right, query{})
			must(t, err)
			want, products, _ := reference(left, right, query{})
			compareEntries(t, got, want, sameBits)
			// A checked product spills 16 bytes.
			if checked := stats.SpilledBytes / 16; (checked > 0) != c.checked || checked > products/40 {
				t.Errorf("%d of %d products were checked", checked, products)
			}
		})
	}
}

func TestOverflowIsExactAmongSmallValues(t *testing.T) {
	check(t, func(t *rapid.T, outcomes reached) {
		rarity := rapid.SampledFrom([]int{30, 300, 3000}).Draw(t, "rarity")
		outlier := rapid.SampledFrom([]float64{1 << 31, 1 << 61, 1 << 62}).Draw(t, "outlier")
		left, right := drawOperands(t, false, func(r *rand.Rand) float64 {
			if r.IntN(rarity) == 0 {
				return outlier * float64(r.IntN(3)-1)
			}
			return float64(r.IntN(3) - 1)
		})
		q := drawPlaces(t, left, right)
		want, _, overflows := reference(left, right, q)
		got, stats, err := drawSetup(t, left).multiply(t, left, right, q)
		wantEntriesOrOverflow(t, got, err, want, overflows)
		outcomes.noteIf("overflow", len(overflows) > 0)
		outcomes.noteIf("checked beside unchecked", stats.Panels == 1 && stats.SpilledBytes > 0 && stats.Kernels.Small > 0)
	})
}

// The terms of a row lie in several blocks of left, or in several windows of right. No part overflows alone.
func TestOverflowOfASumOfSafeParts(t *testing.T) {
	for name, c := range map[string]struct {
		terms, stride uint32
	}{"blocks": {terms: 256, stride: 1}, "windows": {terms: 8, stride: 200_000}} {
		t.Run(name, func(t *testing.T) {
			inner := int64(c.terms * c.stride)
			left, right := newMatrix(block.Shape{Rows: 1, Cols: inner, BlockSize: 512}), newMatrix(block.Shape{Rows: inner, Cols: 2, BlockSize: 512})
			for k := range c.terms {
				left.set(0, k*c.stride, 1)
				right.set(k*c.stride, 1, 1<<63/uint64(c.terms))
			}
			s := setup{Threads: 2, Budget: 1 << 20}
			_, _, err := s.multiply(t, left, right, query{})
			if overflow, ok := errors.AsType[*OverflowError](err); !ok || *overflow != (OverflowError{0, 1}) {
				t.Errorf("got %v, want an overflow at (0, 1)", err)
			}
			if got, _, err := s.multiply(t, left, right, query{Selection: Selection{Triangle: Lower}}); err != nil || len(got) > 0 {
				t.Errorf("got %v and %v below the diagonal, want nothing", got, err)
			}
		})
	}
}
