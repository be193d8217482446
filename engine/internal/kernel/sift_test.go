package kernel

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// checkSift holds a sieve to the keys of a plain loop: it must keep all that meet the goal, and drop most others.
func checkSift[T number](t *testing.T, c Config, measure Measure) {
	r := rand.New(rand.NewPCG(uint64(c.Cols), uint64(measure)))
	arena := memory.NewLedger(1 << 30).NewArena()
	defer arena.Free()
	a, sieve, norms := New(c, arena), NewSieve(arena), make([]float64, c.Cols)
	for col := range norms {
		norms[col] = float64(1 + r.IntN(4)*r.IntN(40))
	}
	var others, othersKept int
	for range 150 {
		var row Row
		row.Own, row.Products = randomTerms(r, c, 1+r.IntN(12), 1<<r.IntN(12), r.IntN(2) == 0)
		sums, key := plainSum[T](&row), map[uint32]float64{}
		goal := Goal{Measure: measure, Float: c.Float, Norms: norms, Base: float64(r.IntN(2)), Cap: 50, Best: make([]uint32, []int{0, 1, 10, 96, 97}[r.IntN(5)])}
		var wanted []uint32
		for _, col := range slices.Sorted(maps.Keys(sums)) {
			sum := float64(sums[col])
			key[col] = [...]float64{sum, sum * math.Abs(sum) / norms[col], sum / min(goal.Cap, goal.Base+norms[col])}[measure]
			if r.IntN(8) == 0 && len(row.Own.List)%2 == 0 {
				goal.Excluded = append(goal.Excluded, col)
			} else {
				wanted = append(wanted, col)
			}
		}
		slices.SortStableFunc(wanted, func(a, b uint32) int { return cmp.Compare(key[b], key[a]) })
		if len(goal.Best) > 0 {
			wanted = wanted[:min(len(wanted), len(goal.Best))]
		}
		if len(wanted) > 0 && (len(goal.Best) == 0 || r.IntN(3) == 0) {
			goal.Least = max(0, key[wanted[r.IntN(1+len(wanted)/8)]])
			wanted = slices.DeleteFunc(wanted, func(col uint32) bool { return key[col] < goal.Least })
		}
		sieve.Goal = goal
		sieve.Start()
		cols, values, before := make([]uint32, len(sums)+Slack), make([]uint64, len(sums)+Slack), a.Usage()
		cols = cols[:a.Sift(&row, &sieve, cols, values)]
		for j, col := range cols {
			if sum, exists := sums[col]; !exists || toWord(sum) != values[j] || j > 0 && cols[j-1] >= col {
				t.Fatalf("%+v: entry %d, in column %d, is wrong or out of order", c, j, col)
			}
		}
		for _, col := range wanted {
			if _, kept := slices.BinarySearch(cols, col); !kept {
				t.Fatalf("%+v: column %d with key %v was dropped", c, col, key[col])
			}
		}
		if sifted := measure != BySum || a.Usage().Tiled > before.Tiled; sifted && len(wanted) > 0 && key[wanted[len(wanted)-1]] > 0 {
			others, othersKept = others+len(sums)-len(wanted), othersKept+len(cols)-len(wanted)
		}
	}
	if used := a.Usage(); used.Tiled == 0 || measure != BySum && used.Sifted == 0 || othersKept > others/5 {
		t.Errorf("%+v by %d: %d of %d other sums were kept, by %+v", c, measure, othersKept, others, used)
	}
}

func TestSiftKeepsWhatMeetsTheGoal(t *testing.T) {
	eachImplementation(t, func(t *testing.T) {
		for _, cols := range []int64{1501, 14_003} {
			c := Config{Cols: cols, Dense: true, NeverIdentity: true}
			checkSift[int64](t, c, BySum)
			c.Float = true
			for measure := range ByShare + 1 {
				checkSift[float64](t, c, measure)
			}
		}
	})
}
