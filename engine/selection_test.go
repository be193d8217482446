package engine

import (
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/sage-pipe/sage-pipe/formats/block"
)

func sometimes(t *rapid.T, name string) bool { return rapid.IntRange(0, 2).Draw(t, name) == 2 }

// drawPositions returns a mask that has some of the product's positions, and others.
func drawPositions(t *rapid.T, name string, left, right matrix) *matrix {
	if !sometimes(t, name) {
		return nil
	}
	r := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, name+" seed"), 0))
	shape := block.Shape{Rows: left.Rows, Cols: right.Cols, Ones: r.IntN(2) == 0, BlockSize: left.BlockSize}
	m := randomMatrix(r, shape, 500, 3, 1, func() float64 { return 0 })
	share := rapid.SampledFrom([]float64{0.5, 0.02, 1}).Draw(t, name+" share")
	m.addPositions(r, left, right, share)
	return &m
}

func drawPlaces(t *rapid.T, left, right matrix) query {
	return query{
		Semiring:  rapid.SampledFrom([]Semiring{PlusTimes, PlusTimes, MinPlus, MaxPlus, MaxTimes, MaxMin}).Draw(t, "semiring"),
		Selection: Selection{Triangle: rapid.SampledFrom([]Triangle{0, 0, Upper, Lower}).Draw(t, "triangle"), NoDiagonal: sometimes(t, "no diagonal")},
		mask:      drawPositions(t, "mask", left, right), exclude: drawPositions(t, "exclude", left, right),
	}
}

func drawQuery(t *rapid.T, left, right matrix) query {
	q := drawPlaces(t, left, right)
	if left.Float && right.Cols < math.MaxUint32 && rapid.Bool().Draw(t, "similar") {
		q.Semiring, q.Similarity = PlusTimes, Cosine
		if left.Ones && right.Ones {
			q.Similarity = rapid.SampledFrom([]Similarity{Jaccard, Dice, Overlap}).Draw(t, "similarity")
		}
	}
	if sometimes(t, "threshold") {
		q.MinValue = new(rapid.SampledFrom([]float64{0.25, 2, -1.5, 1}).Draw(t, "min value"))
	}
	q.TopK = rapid.SampledFrom([]int64{0, 3, 1, 40, 1000, math.MaxInt64}).Draw(t, "top k")
	q.DropZeros, q.Smallest, q.RankOrder = sometimes(t, "drop zeros"), sometimes(t, "smallest"), sometimes(t, "rank order")
	return q
}

func TestSelectionMatchesReference(t *testing.T) {
	check(t, func(t *rapid.T, paths reached) {
		float := rapid.Bool().Draw(t, "float")
		special := float && sometimes(t, "special")
		left, right := drawOperands(t, float, func(r *rand.Rand) float64 {
			if special && r.IntN(20) == 0 {
				return []float64{math.NaN(), math.Float64frombits(0xfff8000000000abc), math.Inf(1), math.Inf(-1), math.Copysign(0, -1)}[r.IntN(5)]
			}
			if float {
				return float64(r.IntN(9)-4) / 10 // sums that tie but for their rounding
			}
			return float64(r.IntN(9) - 4)
		})
		for range 2 {
			q := drawQuery(t, left, right)
			want, products, _ := reference(left, right, q)
			got, stats, err := drawSetup(t, left).multiply(t, left, right, q)
			must(t, err)
			compareEntries(t, got, want, sameBits)
			if stats.Products != products {
				t.Fatalf("%d products, want %d", stats.Products, products)
			}
			paths.note(stats)
			long := stats.Overflows+stats.SharedPieces > 0
			paths.noteIf("masked kernel", stats.Kernels.Masked > 0)
			paths.noteIf("column panels", stats.ByColumn && stats.Panels > 1)
			paths.noteIf("masked long rows", long && q.mask != nil)
			paths.noteIf("ranked long rows", long && q.Ranks())
		}
	})
}

// Left's rows are right's columns, so the diagonal holds the cosines of identical rows.
func TestIdenticalRowsHaveCosineOne(t *testing.T) {
	check(t, func(t *rapid.T, _ reached) {
		r := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		left := randomMatrix(r, block.Shape{Rows: 3, Cols: 6000, Float: true, BlockSize: 4 << 10}, 8000, 1, 1, r.NormFloat64)
		right := newMatrix(block.Shape{Rows: 6000, Cols: 3, Float: true, BlockSize: 4 << 10})
		for i, row := range left.rows {
			for k, value := range row {
				right.set(k, i, value)
			}
		}
		got, _, err := drawSetup(t, left).multiply(t, left, right, query{Selection: Selection{Similarity: Cosine, MinValue: new(1.0)}})
		must(t, err)
		one := math.Float64bits(1)
		compareEntries(t, got, []entry{{0, 0, one}, {1, 1, one}, {2, 2, one}}, sameBits)
	})
}
