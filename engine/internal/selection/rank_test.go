package selection

import (
	"math/rand/v2"
	"slices"
	"testing"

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
