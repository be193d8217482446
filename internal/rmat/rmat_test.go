package rmat

import (
	"fmt"
	"math"
	"slices"
	"testing"
)

// Unequal, so that swapped quadrants show.
var skewed = Shares{0.5, 0.25, 0.2, 0.05}

func positions(g *Generator, first uint64, n int) (rows, cols []uint64) {
	rows, cols = make([]uint64, n), make([]uint64, n)
	g.Positions(first, rows, cols)
	return rows, cols
}

// checkCount allows five standard deviations of a binomial count.
func checkCount(t *testing.T, what string, count, trials int, chance float64) {
	t.Helper()
	mean := float64(trials) * chance
	if math.Abs(float64(count)-mean) > 5*math.Sqrt(mean*(1-chance)) {
		t.Errorf("%s: %d of %d, want about %.0f", what, count, trials, mean)
	}
}

func TestLevelsHaveTheSharesIndependently(t *testing.T) {
	const n = 100_000
	for _, shares := range []Shares{skewed, {0.25, 0.25, 0.25, 0.25}} {
		for _, scale := range []int{1, 6, 7, 23, MaxScale} {
			rows, cols := positions(New(shares, scale, 1), 0, n)
			if most := max(slices.Max(rows), slices.Max(cols)); most>>scale != 0 {
				t.Fatalf("scale %d has id %d", scale, most)
			}
			quadrant := func(i, level int) uint64 { return 2*(rows[i]>>level&1) + cols[i]>>level&1 }
			for level := range scale {
				// Each level is paired with the next, and the last with the next entry's first.
				var pairs [4][4]int
				for i := 0; i < n; i += 2 {
					pairs[quadrant(i, level)][quadrant(i+(level+1)/scale, (level+1)%scale)]++
				}
				for q := range 16 {
					what := fmt.Sprintf("scale %d, level %d, quadrants %d and %d", scale, level, q/4, q%4)
					checkCount(t, what, pairs[q/4][q%4], n/2, shares[q/4]*shares[q%4])
				}
			}
		}
	}
}

func TestTableGivesEvenTheRarestCellItsChance(t *testing.T) {
	var chances [cellCount]float64
	for cell, slot := range newCellTable(skewed) {
		own := float64(slot/cellCount) / slotMass
		chances[cell] += own / cellCount
		chances[slot%cellCount] += (1 - own) / cellCount
	}
	for cell, got := range chances {
		if want := cellChance(skewed, uint64(cell)); math.Abs(got/want-1) > 1e-6 {
			t.Errorf("cell %d has chance %g, want %g", cell, got, want)
		}
	}
}

func permuted(scale int, seed uint64) []uint64 {
	ids := make([]uint64, 1<<scale)
	for i := range ids {
		ids[i] = uint64(i)
	}
	New(skewed, scale, seed).Permute(ids)
	return ids
}

func TestPermuteIsABijection(t *testing.T) {
	for scale := 1; scale <= 17; scale++ {
		for seed := range uint64(3) {
			for i, id := range slices.Sorted(slices.Values(permuted(scale, seed))) {
				if id != uint64(i) {
					t.Fatalf("scale %d, seed %d: no id maps to %d", scale, seed, i)
				}
			}
		}
	}
}

func TestPermuteScattersAndFollowsTheSeed(t *testing.T) {
	const scale = 16
	a, b := permuted(scale, 0), permuted(scale, 1)
	for bit := range scale {
		var moved, differ int
		for id := range a {
			moved += int((a[id] ^ uint64(id)) >> bit & 1)
			differ += int((a[id] ^ b[id]) >> bit & 1)
		}
		checkCount(t, fmt.Sprint("changes of bit ", bit), moved, len(a), 0.5)
		checkCount(t, fmt.Sprint("disagreements of two seeds in bit ", bit), differ, len(a), 0.5)
	}
}

func TestWeightsAreUniform(t *testing.T) {
	values := make([]float64, 100_000)
	New(skewed, 10, 1).Weights(0, values)
	var tenths [10]int
	for _, value := range values {
		if value < 0.5 || value >= 1.5 {
			t.Fatalf("weight %v", value)
		}
		tenths[int((value-0.5)*10)]++
	}
	for i, count := range tenths {
		checkCount(t, fmt.Sprint("tenth ", i), count, len(values), 0.1)
	}
}

func TestEntriesDoNotDependOnWhereARangeStarts(t *testing.T) {
	g := New(skewed, 40, 7)
	rows, cols := positions(g, 1<<44, 100)
	laterRows, laterCols := positions(g, 1<<44+37, 63)
	values, laterValues := make([]float64, 100), make([]float64, 63)
	g.Weights(1<<44, values)
	g.Weights(1<<44+37, laterValues)
	if !slices.Equal(rows[37:], laterRows) || !slices.Equal(cols[37:], laterCols) || !slices.Equal(values[37:], laterValues) {
		t.Error("two ranges disagree where they overlap")
	}
}
