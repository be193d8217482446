package engine

import (
	"cmp"
	"math/rand/v2"
	"testing"

	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/formats/block"
)

// Each case is made to take one path, with workers side by side for the race detector to watch.
func TestEveryPathWithSeveralWorkers(t *testing.T) {
	const ample, tight = 32 << 20, 640 << 10
	long := func(s Stats) bool { return s.SharedPieces > 0 }
	rowPanels := func(s Stats) bool { return s.Panels > 1 && !s.ByColumn }
	columnPanels := func(s Stats) bool { return s.Panels > 1 && s.ByColumn }
	for name, c := range map[string]struct {
		cols, budget int64
		rightEntries int
		selection    Selection
		masked, huge bool // huge values may overflow int64
		taken        func(Stats) bool
	}{
		"copy and small":         {cols: 1000, budget: ample, taken: func(s Stats) bool { return s.Kernels.Copy > 0 && s.Kernels.Small > 0 }},
		"sweep":                  {cols: 1000, budget: ample, taken: func(s Stats) bool { return s.Kernels.Sweep > 0 }},
		"dense":                  {cols: 20_000, budget: ample, taken: func(s Stats) bool { return s.Kernels.Dense > 0 }},
		"wide":                   {cols: 1 << 22, budget: ample, taken: func(s Stats) bool { return s.Kernels.Wide > 0 }},
		"masked kernel":          {cols: 1000, budget: ample, masked: true, taken: func(s Stats) bool { return s.Kernels.Masked > 0 }},
		"masked long rows":       {cols: 1 << 22, budget: ample, masked: true, taken: long},
		"top k of long rows":     {cols: 20_000, budget: 3 * tight, selection: Selection{TopK: 1000}, taken: long},
		"long rows by rank":      {cols: 20_000, budget: 3 * tight, selection: Selection{RankOrder: true}, taken: long},
		"unsummed products":      {cols: 1000, budget: ample, huge: true, taken: func(s Stats) bool { return s.Panels == 1 && s.SpilledBytes > 0 }},
		"row overflow":           {cols: 20_000, budget: tight, taken: func(s Stats) bool { return s.Overflows > 0 }},
		"row panels":             {cols: 1000, budget: tight, taken: rowPanels},
		"masked row panels":      {cols: 1000, budget: 2 * tight, rightEntries: 110_000, masked: true, taken: rowPanels},
		"column panels":          {cols: 1000, budget: 2 * tight, rightEntries: 110_000, selection: Selection{TopK: 3, Triangle: Upper}, taken: columnPanels},
		"sifted in panels":       {cols: 300, budget: 2 * tight, rightEntries: 110_000, selection: Selection{TopK: 3, Similarity: Cosine, NoDiagonal: true}, taken: func(s Stats) bool { return columnPanels(s) && s.Kernels.Sifted > 0 && s.Kernels.Tiled > 0 }},
		"norms of a small right": {cols: 80_000, budget: 2 * tight, rightEntries: 5000, selection: Selection{Similarity: Cosine}, taken: func(s Stats) bool { return s.ByColumn }},
		"norms in scratch":       {cols: 40_000, budget: tight, selection: Selection{Similarity: Cosine}, taken: columnPanels},
	} {
		t.Run(name, func(t *testing.T) {
			r := rand.New(rand.NewPCG(1, 1))
			value := func() float64 { return 1.1 * float64(1+r.IntN(4)) } // whole as integers
			left := randomMatrix(r, block.Shape{Rows: 300, Cols: 2000, Float: !c.huge, BlockSize: 2 << 10}, 1500, 3, 1, value)
			right := randomMatrix(r, block.Shape{Rows: 2000, Cols: c.cols, Float: !c.huge, BlockSize: 2 << 10}, cmp.Or(c.rightEntries, 50_000), 1, 1, value)
			if c.huge {
				right.set(0, 0, 1<<60)
			}
			q := query{Selection: c.selection}
			if c.masked {
				q.mask = new(newMatrix(block.Shape{Rows: left.Rows, Cols: right.Cols, Ones: true, BlockSize: 2 << 10}))
				q.mask.addPositions(r, left, right, 0.3)
			}
			tuning := schedule.DefaultTuning
			tuning.SharedWork, tuning.AmpleRow, tuning.ReadsPerProduct = 2000, 300, 1000
			got, stats, err := setup{Threads: 3, Budget: c.budget, Options: Options{tuning: tuning, NoPruning: true}}.multiply(t, left, right, q)
			must(t, err)
			want, _, _ := reference(left, right, q)
			compareEntries(t, got, want, sameBits)
			if stats.Workers < 2 || !c.taken(stats) {
				t.Errorf("the path was not taken by several workers: %+v", stats)
			}
		})
	}
}
