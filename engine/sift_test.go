package engine

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"

	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

func TestSiftedProductIsThePlainOne(t *testing.T) {
	check(t, func(t *rapid.T, paths reached) {
		value := drawValues(t)
		if sometimes(t, "scaled") {
			unscaled, scale := value, rapid.SampledFrom([]float64{1e-36, 1e36, 1e-60, 1e60}).Draw(t, "scale")
			value = func(r *rand.Rand) float64 { return scale * unscaled(r) }
		}
		left, right := drawNearCopies(t, value)
		q := drawSearch(t, left, right)
		if left.Ones && right.Ones && q.Similarity != Jaccard {
			q.Similarity = rapid.SampledFrom([]Similarity{Overlap, Jaccard, Dice}).Draw(t, "of sets")
		}
		want, _, _ := reference(left, right, q)
		for range 2 {
			s := drawSetup(t, left)
			s.Options.tuning.Pruning = schedule.NeverPrune
			got, stats, err := s.multiply(t, left, right, q)
			must(t, err)
			compareEntries(t, got, want, sameBits)
			for path, taken := range map[string]bool{
				"cosine": q.Similarity == Cosine, "Jaccard": q.Similarity == Jaccard, "Dice": q.Similarity == Dice, "overlap": q.Similarity == Overlap,
				"an exclusion": q.exclude != nil, "a triangle": q.Triangle != 0, "no threshold": q.MinValue == nil, "no rank": q.TopK == 0,
			} {
				paths.noteIf("tiled with "+path, stats.Kernels.Tiled > 0 && taken)
				paths.noteIf("sifted with "+path, stats.Kernels.Sifted > 0 && taken)
			}
			paths.noteIf("tiled with no similarity", stats.Kernels.Tiled > 0 && q.Similarity == 0)
		}
	})
}

func TestSieveHidesNoRangeError(t *testing.T) {
	left := newMatrix(block.Shape{Rows: 1, Cols: 2, Float: true, BlockSize: 32 << 10})
	right := newMatrix(block.Shape{Rows: 2, Cols: 1000, Float: true, BlockSize: 32 << 10})
	for k := range uint32(2) {
		left.set(0, k, left.word(1))
		for col := range uint32(right.Cols) {
			right.set(k, col, right.word(float64(1+k*col)))
		}
		right.set(k, 900, right.word(-math.Pow10(-145)))
	}
	s := setup{Threads: 1, Budget: 32 << 20, Options: Options{NoPruning: true}}
	_, _, err := s.multiply(t, left, right, query{Selection: Selection{Similarity: Cosine, TopK: 3}})
	if got, ok := errors.AsType[*RangeError](err); !ok || *got != (RangeError{Ordinal: 900}) {
		t.Errorf("got %v, want an error in column 900", err)
	}
}

// The norms would take over a third of the budget, so only column panels can hold them.
func TestWideCosinesUnderAMask(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	left := randomMatrix(r, block.Shape{Rows: 300, Cols: 2000, Float: true, BlockSize: 2 << 10}, 1500, 3, 1, r.NormFloat64)
	right := randomMatrix(r, block.Shape{Rows: 2000, Cols: 150_000, Float: true, BlockSize: 2 << 10}, 50_000, 1, 1, r.NormFloat64)
	mask := newMatrix(block.Shape{Rows: left.Rows, Cols: right.Cols, Ones: true, BlockSize: 2 << 10})
	mask.addPositions(r, left, right, 0.3)
	for _, rule := range []Selection{{}, {TopK: 3, RankOrder: true}, {MinValue: new(0.1), Triangle: Upper}} {
		rule.Similarity = Cosine
		q := query{Selection: rule, mask: &mask}
		want, _, _ := reference(left, right, q)
		for _, budget := range []int64{600 << 10, 2500 << 10} {
			got, stats, err := setup{Threads: 2, Budget: budget, Options: Options{NoPruning: true}}.multiply(t, left, right, q)
			must(t, err)
			if compareEntries(t, got, want, sameBits); !stats.ByColumn || len(want) == 0 {
				t.Errorf("%+v in %d bytes: %+v", rule, budget, stats)
			}
		}
	}
}

// Right fits, so column panels are only the faster way.
func TestWideCosinesKeepWithinScratch(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	left := randomMatrix(r, block.Shape{Rows: 3000, Cols: 500, Float: true, BlockSize: 2 << 10}, 30_000, 1, 1, r.NormFloat64)
	right := randomMatrix(r, block.Shape{Rows: 500, Cols: 150_000, Float: true, BlockSize: 2 << 10}, 50_000, 1, 1, r.NormFloat64)
	for _, c := range []struct {
		limit, topK int64
		byColumn    bool
	}{{0, 0, true}, {24 << 20, 0, false}, {24 << 20, 3, true}} {
		env := worktest.Env(t, 1, 1500<<10)
		env.Scratch = scratch.NewSpace(env.Memory, scratch.Options{Dir: t.TempDir(), MaxDisk: c.limit})
		t.Cleanup(env.Scratch.Close)
		options := Options{Selection: Selection{Similarity: Cosine, TopK: c.topK}, NoPruning: true}
		s, err := Prepare(t.Context(), env, left.store(t, env), right.store(t, env), options)
		must(t, err)
		if s.Close(); s.Layout().ByColumn != c.byColumn || s.Layout().Panels > 1 != c.byColumn {
			t.Errorf("%+v: %+v", c, s.Layout())
		}
	}
}
