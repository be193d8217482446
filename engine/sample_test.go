package engine

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

// skewedOperands have rows that span blocks, and inner ordinals too many to count in one pass.
func skewedOperands() (left, right matrix) {
	r := rand.New(rand.NewPCG(7, 7))
	value := func() float64 { return float64(1 + r.IntN(9)) }
	left = randomMatrix(r, block.Shape{Rows: 3000, Cols: 300_000, BlockSize: 1024}, 8000, 3, 12, value)
	right = randomMatrix(r, block.Shape{Rows: 300_000, Cols: 400, BlockSize: 1024}, 4000, 12, 1, value)
	return left, right
}

func TestHubsAreTheWorstInnerOrdinals(t *testing.T) {
	left, right := skewedOperands()
	inColumn := map[uint32]int64{}
	for _, row := range left.rows {
		for inner := range row {
			inColumn[inner]++
		}
	}
	var want []Hub
	for _, inner := range sortedKeys(right.rows) {
		want = append(want, Hub{inner, inColumn[inner], int64(len(right.rows[inner]))})
	}
	slices.SortStableFunc(want, func(a, b Hub) int { return cmp.Compare(b.Products(), a.Products()) })
	want = want[:slices.IndexFunc(want, func(h Hub) bool { return h.Products() == 0 })]

	env := worktest.Env(t, 1, 1<<20)
	for _, n := range []int{3, len(want) + 1} {
		got, err := Hubs(t.Context(), env, left.store(t, env), right.store(t, env), n)
		must(t, err)
		if !slices.Equal(got, want[:min(n, len(want))]) {
			t.Errorf("the worst %d are %v, want %v", n, got, want[:min(n, len(want))])
		}
	}
}

func TestSampleHasWholeRowsOfTheProduct(t *testing.T) {
	left, right := skewedOperands()
	whole, products, _ := reference(left, right, query{})
	env := worktest.Env(t, 2, 32<<20)
	storedRight := right.store(t, env)
	sample, err := Draw(t.Context(), env, left.store(t, env), storedRight, Selection{}, products/3)
	must(t, err)
	defer sample.Close()
	sink := newCollector()
	stats, err := Multiply(t.Context(), env, sample.Left, storedRight, sample.Tally(sink), Options{})
	must(t, err)

	if stats.Products != sample.Work || sample.AllWork != products || sample.Work > products/2 {
		t.Errorf("%d of %d products were computed, and the sample says %d of %d", stats.Products, products, sample.Work, sample.AllWork)
	}
	got, picked := sink.entries(t), map[uint32]bool{}
	for _, e := range got {
		picked[e.row] = true
	}
	if _, entries := sample.Estimate(); entries < int64(len(whole))*3/4 || entries > int64(len(whole))*5/4 {
		t.Errorf("the estimate is %d entries, of %d", entries, len(whole))
	}
	compareEntries(t, got, slices.DeleteFunc(whole, func(e entry) bool { return !picked[e.row] }), sameBits)
}
