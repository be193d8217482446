package selection

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/simd"
)

func TestFirstAboveMatchesPlainLoop(t *testing.T) {
	for level := range simd.Each {
		r := rand.New(rand.NewPCG(1, 2))
		for range 5000 {
			order := (&Rule{Smallest: r.IntN(2) == 0}).Order(r.IntN(2) == 0)
			values := make([]uint64, 1+r.IntN(40))
			for j := range values {
				values[j] = r.Uint64()
			}
			bar := order.rough(values[r.IntN(len(values))])
			want := slices.IndexFunc(values, func(v uint64) bool { return order.rough(v) > bar })
			if want < 0 {
				want = len(values)
			}
			if got := order.firstAbove(values, bar); got != want {
				t.Fatalf("%s: %+v above %d in %x: got %d, want %d", level, order, bar, values, got, want)
			}
		}
	}
}

func TestBestOfFewMatchesAStableSort(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	pool := []float64{math.NaN(), math.Inf(-1), -1, math.Copysign(0, -1), 0, 0.5, 2, math.Inf(1)}
	for range simd.Each {
		for range 2000 {
			n, rule := 2+r.IntN(fewEntries+2), Rule{}
			k := 1 + r.IntN(n)
			cols, values := make([]uint32, n), make([]float64, n)
			for j := range cols {
				cols[j], values[j] = uint32(j), pool[r.IntN(len(pool))]
			}
			want := slices.Clone(cols)
			slices.SortStableFunc(want, func(a, b uint32) int { return cmp.Compare(values[b], values[a]) })
			slices.Sort(want[:k])
			ranker := Ranker{Order: rule.Order(true), k: k, words: make([]uint64, 2*n)}
			if got := cols[:ranker.Best(cols, memory.Cast[uint64](slices.Clone(values)))]; !slices.Equal(got, want[:k]) {
				t.Fatalf("%v: the best %d of %v are %v, want %v", simd.Best, k, values, got, want[:k])
			}
		}
	}
}
