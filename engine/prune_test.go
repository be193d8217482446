package engine

import (
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

// drawNearCopies returns a left whose rows are right's columns with a few changes, so that high similarities and ties abound.
func drawNearCopies(t *rapid.T, value func(*rand.Rand) float64) (left, right matrix) {
	r := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	inner, cols := rapid.SampledFrom([]int64{300, 20, 700}).Draw(t, "inner"), rapid.SampledFrom([]int64{500, 3000, 60, 1}).Draw(t, "cols")
	length := rapid.SampledFrom([]int{8, 3, 30, 400}).Draw(t, "length")
	shape := block.Shape{Rows: 16, Cols: inner, Float: true, Ones: sometimes(t, "ones"), BlockSize: rapid.SampledFrom([]int{2 << 10, 512}).Draw(t, "block size")}
	left = newMatrix(shape)
	shape.Rows, shape.Cols, shape.Ones = inner, min(cols, int64(10_000/length)), shape.Ones != (rapid.IntRange(0, 7).Draw(t, "mixed") == 7)
	right = newMatrix(shape)
	originals := randomMatrix(r, block.Shape{Rows: 12, Cols: inner, Float: true}, 12*length, 2, 3, func() float64 { return value(r) })
	vary := func(m matrix, set func(k uint32, word uint64)) {
		original, changes := originals.rows[r.Uint32N(12)], r.Float64()*r.Float64()
		for _, k := range sortedKeys(original) {
			word := original[k]
			if r.Float64() < changes {
				k, word = r.Uint32N(uint32(inner)), m.word(value(r))
			}
			if m.Ones {
				word = m.word(1)
			}
			set(k, word)
		}
	}
	for i := range uint32(left.Rows) {
		vary(left, func(k uint32, word uint64) { left.set(i, k, word) })
	}
	for j := range uint32(right.Cols) {
		vary(right, func(k uint32, word uint64) { right.set(k, j, word) })
	}
	return left, right
}

func drawValues(t *rapid.T) func(*rand.Rand) float64 {
	odd := []float64{math.NaN(), math.Inf(1), math.Inf(-1), math.Copysign(0, -1), 0}
	return rapid.SampledFrom([]func(*rand.Rand) float64{
		(*rand.Rand).Float64,
		(*rand.Rand).NormFloat64,
		func(r *rand.Rand) float64 { return float64(r.IntN(7)-2) / 10 },
		func(r *rand.Rand) float64 { return math.Exp(4 * r.NormFloat64()) },
		func(r *rand.Rand) float64 { return []float64{math.Copysign(0, -1), 0, 1, -1}[r.IntN(4)] },
		func(r *rand.Rand) float64 {
			if r.IntN(60) == 0 {
				return odd[r.IntN(len(odd))]
			}
			return r.Float64()
		},
	}).Draw(t, "values")
}

// drawSearch returns a query that can be pruned. Its threshold, if any, is the value of an entry, or a bit beside it.
func drawSearch(t *rapid.T, left, right matrix) query {
	q := drawPlaces(t, left, right)
	kinds := []Similarity{Cosine, Cosine, 0}
	if left.Ones && right.Ones {
		kinds = append(kinds, Jaccard, Jaccard, Dice)
	}
	q.Semiring, q.Similarity = PlusTimes, rapid.SampledFrom(kinds).Draw(t, "similarity")
	q.DropZeros, q.RankOrder = sometimes(t, "drop zeros"), sometimes(t, "rank order")
	top := q
	top.TopK = rapid.SampledFrom([]int64{3, 30, 3000}).Draw(t, "rank of the threshold")
	if best, _, _ := reference(left, right, top); len(best) > 0 && !sometimes(t, "no threshold") {
		value := best[rapid.IntRange(0, len(best)-1).Draw(t, "entry")].value
		if least := math.Float64frombits(value + rapid.SampledFrom([]uint64{0, 0, 1}).Draw(t, "above")); !math.IsNaN(least) {
			q.MinValue, q.Smallest = &least, sometimes(t, "smallest")
		}
	}
	q.TopK = rapid.SampledFrom([]int64{3, 1, 40, 0, 0, math.MaxInt64}).Draw(t, "top k")
	return q
}

func TestPrunedProductIsThePlainOne(t *testing.T) {
	check(t, func(t *rapid.T, paths reached) {
		left, right := drawNearCopies(t, drawValues(t))
		q := drawSearch(t, left, right)
		want, products, _ := reference(left, right, q)
		for _, pruning := range []schedule.Pruning{schedule.AlwaysPrune, schedule.AlwaysPrune, schedule.NeverPrune} {
			s := drawSetup(t, left)
			s.Budget, s.Options.tuning.Pruning = s.Budget+16<<10, pruning
			got, stats, err := s.multiply(t, left, right, q)
			must(t, err)
			compareEntries(t, got, want, sameBits)
			if stats.Products != products || stats.Pruned && pruning == schedule.NeverPrune {
				t.Fatalf("%+v, want %d products", stats, products)
			}
			if certain := s.Budget > 16<<20 && q.Similarity != 0 && q.MinValue != nil && *q.MinValue > 0 && len(want) > 0; certain && stats.Pruned != (pruning == schedule.AlwaysPrune) {
				t.Fatalf("it was not pruned: %+v", stats)
			}
			for path, taken := range map[string]bool{
				"over three panels": stats.Panels > 3, "a mask": q.mask != nil, "an exclusion": q.exclude != nil, "a triangle": q.Triangle != 0,
				"no threshold": q.MinValue == nil, "no rank": !q.Ranks(), "no similarity": q.Similarity == 0, "Jaccard": q.Similarity == Jaccard,
				"several workers": stats.Workers > 1, "half of the products": stats.Formed < products/2,
			} {
				paths.noteIf("pruned with "+path, stats.Pruned && taken && len(want) > 0)
			}
		}
	})
}

// searchOperands returns rows that each match many columns, and share one ordinal with all. The last column has every ordinal.
func searchOperands() (left, right matrix) {
	const n, groups, inner = 3000, 30, 3000
	left = newMatrix(block.Shape{Rows: n, Cols: inner, Float: true, Ones: true, BlockSize: 4 << 10})
	right = newMatrix(block.Shape{Rows: inner, Cols: n + 1, Float: true, Ones: true, BlockSize: 4 << 10})
	for i := range uint32(n) {
		for _, k := range []uint32{0, 1 + i%groups, 100 + i%groups} {
			left.set(i, k, left.word(1))
			right.set(k, i, left.word(1))
		}
		right.set(i, n, left.word(1))
	}
	return left, right
}

func prepareSearch(t *testing.T, env work.Env, selection Selection) *Schedule {
	left, right := searchOperands()
	options := Options{Selection: selection, tuning: schedule.DefaultTuning}
	options.tuning.Pruning = schedule.AlwaysPrune
	s, err := Prepare(t.Context(), env, left.store(t, env), right.store(t, env), options)
	must(t, err)
	t.Cleanup(s.Close)
	return s
}

func TestASearchPassesOverMaskedRowsAndLongColumns(t *testing.T) {
	env := worktest.Env(t, 2, 32<<20)
	mask := newMatrix(block.Shape{Rows: 3000, Cols: 3001, Ones: true, BlockSize: 4 << 10})
	mask.set(0, 3000, 1)
	mask.set(40, 3000, 1)
	s := prepareSearch(t, env, Selection{Similarity: Cosine, TopK: 1, Mask: mask.store(t, env)})
	sink := newCollector()
	stats, err := s.Run(t.Context(), sink)
	must(t, err)
	cosine := math.Float64bits(math.Sqrt(9.0 / 9000))
	compareEntries(t, sink.entries(t), []entry{{0, 3000, cosine}, {40, 3000, cosine}}, sameBits)
	// Each of the two rows sieves 3,203 postings, and sums 3,000 columns of three entries.
	if most := int64(2 * (3203 + 9000 + 100)); !stats.Pruned || stats.Formed > most {
		t.Errorf("%+v, want at most %d products formed", stats, most)
	}
}

func TestNoSearchIsPlannedThatScratchCannotHold(t *testing.T) {
	for limit, want := range map[int64]bool{0: true, 20 << 20: false} {
		env := worktest.Env(t, 1, 400<<10)
		env.Scratch = scratch.NewSpace(env.Memory, scratch.Options{Dir: t.TempDir(), MaxDisk: limit})
		t.Cleanup(env.Scratch.Close)
		if got := prepareSearch(t, env, Selection{Similarity: Cosine, MinValue: new(0.9)}).Layout(); got.Pruned != want {
			t.Errorf("%+v within %d bytes", got, limit)
		}
	}
}
