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

// awkwardValue draws zeros of both signs and infinities too, which show a lane that was added by mistake.
func awkwardValue(r *rand.Rand, float bool) uint64 {
	if !float {
		return uint64(r.Int64N(9) - 4)
	}
	if r.IntN(8) == 0 {
		return math.Float64bits([]float64{0, math.Copysign(0, -1), math.Inf(1)}[r.IntN(3)])
	}
	return math.Float64bits(r.NormFloat64())
}

// rowOf makes a row with a term for each list of columns.
func rowOf(r *rand.Rand, c Config, lists [][]uint32, ones bool) *Row {
	row := new(Row)
	terms := &row.Own
	for _, cols := range lists {
		terms.List = append(terms.List, Term{Start: uint32(len(terms.Cols)), Len: uint32(len(cols)), Scale: awkwardValue(r, c.Float)})
		for _, col := range cols {
			if terms.Cols = append(terms.Cols, col); !ones {
				terms.Values = append(terms.Values, awkwardValue(r, c.Float))
			}
		}
	}
	row.Products = len(terms.Cols)
	return row
}

// checkBits holds Sum to a plain loop, bit for bit but for the payloads of NaNs.
func checkBits[T number](t *testing.T, a Accumulator, c Config, row *Row) {
	t.Helper()
	want := map[uint32]T{}
	for _, term := range row.Own.List {
		for j := term.Start; j < term.Start+term.Len; j++ {
			col, scale, value := row.Own.Cols[j], fromWord[T](term.Scale), T(1)
			if len(row.Own.Values) > 0 {
				value = fromWord[T](row.Own.Values[j])
			}
			product := T(scale * value) //nolint:unconvert // it must be rounded
			switch sum, found := want[col]; {
			case !found:
				want[col] = product
			case c.Semiring == MaxTimes:
				want[col] = max(sum, product)
			default:
				want[col] = sum + product
			}
		}
	}
	const guard = 0xdeadbeef
	room := min(row.Products, int(c.Cols)) + Slack
	cols, values := slices.Repeat([]uint32{guard}, room+1), slices.Repeat([]uint64{guard}, room+1)
	n := a.Sum(row, cols[:room], values[:room])
	if !slices.Equal(cols[:n], slices.Sorted(maps.Keys(want))) || cols[room] != guard || values[room] != guard {
		t.Fatalf("%+v: wrong columns, or a write past the slack, for %+v", c, row)
	}
	for j, col := range cols[:n] {
		got := fromWord[T](values[j])
		if bothNaN := math.IsNaN(float64(got)) && math.IsNaN(float64(want[col])); values[j] != toWord(want[col]) && !bothNaN {
			t.Fatalf("%+v: column %d is %v, want %v", c, col, got, want[col])
		}
	}
}

// checkDrawnRows sums drawn rows as integers and as floats, and wants each type to reach a kernel.
func checkDrawnRows(t *testing.T, c Config, draw func(*rand.Rand, Config) *Row, reached func(Usage) bool) {
	t.Helper()
	for float, check := range map[bool]func(*testing.T, Accumulator, Config, *Row){false: checkBits[int64], true: checkBits[float64]} {
		c.Float, c.MaxRow = float, 1<<13
		r, arena := rand.New(rand.NewPCG(uint64(c.Cols), 2)), memory.NewLedger(1<<30).NewArena()
		a := New(c, arena)
		for range 400 {
			check(t, a, c, draw(r, c))
		}
		if !reached(a.Usage()) {
			t.Errorf("%+v: only %+v were reached", c, a.Usage())
		}
		arena.Free()
	}
}

func TestRepeatedPatterns(t *testing.T) {
	var pattern [][]uint32
	draw := func(r *rand.Rand, c Config) *Row {
		if pattern == nil || r.IntN(12) == 0 {
			pattern = make([][]uint32, 2+r.IntN(7))
			for i := range pattern {
				for _, col := range r.Perm(66)[:r.IntN(1<<r.IntN(6)+1)] {
					pattern[i] = append(pattern[i], uint32(col))
				}
			}
		}
		// A shift near the end wraps some columns round, and a stray one differs in a single product.
		shift, stray := r.Int64N(c.Cols), r.IntN(8*len(pattern))
		if r.IntN(4) == 0 {
			shift = c.Cols - r.Int64N(80)
		}
		lists := make([][]uint32, len(pattern))
		for i, cols := range pattern {
			for j, col := range cols {
				if i == stray && j == len(cols)-1 {
					col = 66
				}
				lists[i] = append(lists[i], uint32((int64(col)+shift)%c.Cols))
			}
			slices.Sort(lists[i])
		}
		// Nor may it pass for the pattern if a product moves to another term.
		if from, to := r.IntN(8*len(lists)), r.IntN(len(lists)); from < len(lists) && len(lists[from]) > 0 && !slices.Contains(lists[to], lists[from][0]) {
			lists[to], lists[from] = slices.Sorted(slices.Values(append(lists[to], lists[from][0]))), lists[from][1:]
		}
		return rowOf(r, c, lists, r.IntN(3) == 0)
	}
	eachImplementation(t, func(t *testing.T) {
		for _, c := range []Config{{Cols: 1000, Dense: true}, {Cols: 1 << 20, Semiring: MaxTimes}, {Cols: 1 << 32}} {
			checkDrawnRows(t, c, draw, func(u Usage) bool { return u.Repeat > 50 && u.Small > 50 })
		}
	})
}

func TestOctets(t *testing.T) {
	draw := func(r *rand.Rand, c Config) *Row {
		lists, gap := make([][]uint32, 2+r.IntN(1<<r.IntN(8))), []int64{1, 2, 4, 30}[r.IntN(4)]
		starts := []int64{0, c.Cols - 20, r.Int64N(c.Cols), r.Int64N(c.Cols)}
		for i := range lists {
			for col, n := starts[r.IntN(len(starts))]+r.Int64N(9), r.IntN(50); col < c.Cols && n > 0; col, n = col+1+r.Int64N(gap), n-1 {
				lists[i] = append(lists[i], uint32(col))
			}
		}
		row := rowOf(r, c, lists, r.IntN(3) == 0)
		if c.AddsOctets() {
			row.Own.Octets = make([]byte, row.Products)
			for i, term := range row.Own.List {
				ListOctets(lists[i], row.Own.Octets[term.Start:][:term.Len])
			}
		}
		return row
	}
	eachImplementation(t, func(t *testing.T) {
		for _, cols := range []int64{21, 512, 513, 1 << 15, 1<<15 + 1, 200_003} {
			checkDrawnRows(t, Config{Cols: cols, Dense: true}, draw, func(u Usage) bool {
				return (u.Octets > 30) == (simd.Best == simd.AVX512) && (u.Dense > 0 || cols == 21)
			})
		}
	})
}
