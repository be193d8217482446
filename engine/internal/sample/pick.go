// Package sample picks some of left's rows, and estimates the size of the whole product from theirs.
//
// The rows are laid end to end, each as long as its work plus the mean work, so
// that heavy rows and the many light ones are both found. That line is cut into
// equal cells, and a window in each picks the rows that it touches. Neighbours
// stay together, so they compress as they do in the whole result.
package sample

import (
	"context"
	"math/rand/v2"

	"github.com/sage-pipe/sage-pipe/engine/internal/count"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// The work in a window. Rows at its ends are computed whole, so heavy rows call for wider and fewer windows.
const (
	usualWindow  = 1 << 14
	widestWindow = 1 << 20
	// Rows cut to their top k are short, so how well they compress depends on many neighbours.
	topKWindow = 1 << 18
)

// Rows are the rows picked, with their weights: how many rows of the whole each stands for.
type Rows struct {
	Ranges []count.Range
	Work   int64

	weight  float64      // of a row that lies wholly within a window
	partial []partialRow // the other rows, ascending
}

// A partialRow is one that windows cover only in part, and that weighs less for it.
type partialRow struct {
	row    uint32
	weight float64
}

// All returns the sample that is every row. It lists no ranges.
func All(work int64) Rows { return Rows{Work: work, weight: 1} }

// Pick chooses rows whose work is about size. It depends on the data alone.
func Pick(ctx context.Context, ledger *memory.Ledger, counts *count.Counts, rule selection.Rule, size int64) (Rows, error) {
	window := float64(usualWindow)
	if rule.TopK > 0 && rule.MinValue == nil {
		window = topKWindow
	}
	var s Rows
	var rows, squares float64
	if err := counts.EachRow(ctx, ledger, func(_ uint32, work int64) { rows, squares = rows+1, squares+float64(work)*float64(work) }); err != nil {
		return Rows{}, err
	}
	all := float64(counts.Work)
	typical := squares / all // the mean, over all products, of the work of their row
	starts := make([]float64, max(2, size/int64(min(widestWindow, max(window, typical)))))
	s.weight = all / float64(size)
	cell := 2 * all / float64(len(starts))
	width := cell / s.weight
	random := rand.New(rand.NewPCG(1, 1)) //nolint:gosec // the sample must repeat
	for i := range starts {
		starts[i] = float64(i)*cell + random.Float64()*(cell-width)
	}
	var end float64
	joined := false // the row before was picked
	err := counts.EachRow(ctx, ledger, func(row uint32, work int64) {
		start, covered := end, 0.0
		end += float64(work) + all/rows
		for len(starts) > 0 && starts[0]+width <= start {
			starts = starts[1:]
		}
		for i := 0; i < len(starts) && starts[i] < end; i++ {
			covered += min(end, starts[i]+width) - max(start, starts[i])
		}
		if covered > 0 {
			if !joined {
				s.Ranges = append(s.Ranges, count.Range{First: int64(row)})
			}
			s.Ranges[len(s.Ranges)-1].Next, s.Work = int64(row)+1, s.Work+work
			if covered < end-start {
				s.partial = append(s.partial, partialRow{row: row, weight: s.weight * covered / (end - start)})
			}
		}
		joined = covered > 0
	})
	return s, err
}
