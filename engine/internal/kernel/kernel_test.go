package kernel

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/simd"
)

// eachImplementation runs a test on the portable code, and on the vector code if the machine has it.
func eachImplementation(t *testing.T, test func(t *testing.T)) {
	for level := range simd.Each {
		t.Run(level.String(), test)
	}
}

func randomTerms(r *rand.Rand, c Config, terms, longest int, ones bool) (out Terms, products int) {
	value := func() uint64 {
		if c.Float {
			return math.Float64bits(r.NormFloat64())
		}
		if c.NeverIdentity {
			return 1 + r.Uint64N(1000)
		}
		return uint64(r.Int64N(2000) - 1000)
	}
	for range terms {
		cols := map[uint32]bool{}
		for range r.IntN(longest + 1) {
			cols[uint32(c.Cols-1-r.Int64N(c.Cols)>>r.IntN(24))] = true
		}
		out.List = append(out.List, Term{Start: uint32(len(out.Cols)), Len: uint32(len(cols)), Scale: value()})
		for _, col := range slices.Sorted(maps.Keys(cols)) {
			if out.Cols = append(out.Cols, col); !ones {
				out.Values = append(out.Values, value())
			}
		}
	}
	return out, len(out.Cols)
}

func plainSum[T number](row *Row) map[uint32]T {
	sums := map[uint32]T{}
	for _, terms := range []Terms{row.Earlier, row.Own} {
		for _, term := range terms.List {
			for j := term.Start; j < term.Start+term.Len; j++ {
				product := fromWord[T](term.Scale)
				if len(terms.Values) > 0 {
					product = T(product * fromWord[T](terms.Values[j])) //nolint:unconvert // it must be rounded
				}
				sums[terms.Cols[j]] += product
			}
		}
	}
	return sums
}

func checkRows[T number](t *testing.T, c Config) Usage {
	const guard = 0xdeadbeef
	r := rand.New(rand.NewPCG(uint64(c.Cols), 1))
	arena := memory.NewLedger(1 << 30).NewArena()
	defer arena.Free()
	a := New(c, arena)
	for range 300 {
		var row Row
		var earlier int
		longest := []int{1, 5, 17, 70}[r.IntN(4)]
		row.Earlier, earlier = randomTerms(r, c, r.IntN(3)/2, longest, false)
		row.Own, row.Products = randomTerms(r, c, 1+r.IntN(1<<r.IntN(7)), longest, r.IntN(3) == 0)
		row.Products += earlier
		room := min(row.Products, int(c.Cols)) + Slack
		cols, values := slices.Repeat([]uint32{guard}, room+1), slices.Repeat([]uint64{guard}, room+1)
		n := a.Sum(&row, cols[:room], values[:room])
		want := plainSum[T](&row)
		if !slices.Equal(cols[:n], slices.Sorted(maps.Keys(want))) || cols[room] != guard || values[room] != guard {
			t.Fatalf("%+v: wrong columns, or a write past the slack, for %+v", c, row)
		}
		for j, col := range cols[:n] {
			if got := fromWord[T](values[j]); got != want[col] {
				t.Fatalf("%+v: column %d is %v, want %v", c, col, got, want[col])
			}
		}
	}
	return a.Usage()
}

func TestSumMatchesPlainLoop(t *testing.T) {
	eachImplementation(t, func(t *testing.T) {
		for _, c := range []Config{{Cols: 63, Dense: true}, {Cols: 70_001, Dense: true}, {Cols: 1501, Dense: true, NeverIdentity: true}, {Cols: 1000}, {Cols: 1 << 20}, {Cols: math.MaxUint32}} {
			c.MaxRow = 1 << 13
			checkRows[int64](t, c)
			c.Float = true
			if used := checkRows[float64](t, c); used.Copy == 0 || used.Small == 0 || used.Dense+used.Wide == 0 || c.NeverIdentity && used.Sweep == 0 {
				t.Errorf("%+v: only %+v were reached", c, used)
			}
		}
	})
}
