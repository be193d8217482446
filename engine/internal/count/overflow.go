package count

import (
	"context"
	"math"
	"sync"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const (
	// The margin covers the rounding of the bounds themselves.
	safeMagnitude = math.MaxInt64 * 0.999
	// overflowBit is set in the stored work of a row whose products or sums may leave int64.
	overflowBit = 1 << 62
)

// mayOverflow reports whether the largest values of left and right leave an overflow possible, so that each row needs a bound.
func (o *Operands) mayOverflow() bool {
	largest, terms := float64(o.Left.Magnitude), float64(min(o.Left.Cols, o.Left.Entries))
	return !o.Left.Float && o.Semiring.Bound(largest, largest*terms, float64(o.Right.Magnitude)) >= safeMagnitude
}

// loadMagnitudes finds the largest magnitude in each row of the given blocks of right.
func (c *counter) loadMagnitudes(ctx context.Context, blocks []int, w window) error {
	var mu sync.Mutex // pieces of one row may meet
	return work.Each(ctx, len(c.workers), len(blocks), func(_ context.Context, worker, i int) error {
		rows, err := c.Right.Read(blocks[i], c.workers[worker].block)
		if err != nil {
			return err
		}
		if c.Right.IsPiece(blocks[i]) {
			mu.Lock()
			defer mu.Unlock()
		}
		for j, id := range rows.IDs {
			largest := float64(w.magnitudes[id-w.first])
			for entry, end := rows.Span(j); entry < end; entry++ {
				if m := magnitude(&rows, entry); m > largest {
					largest = m
				}
			}
			w.magnitudes[id-w.first] = float32(largest)
		}
		return nil
	})
}

func magnitude(rows *block.Rows, entry int) float64 {
	if len(rows.Values) == 0 {
		return 1
	}
	return math.Abs(float64(int64(rows.Values[entry])))
}

// markOverflows sets overflowBit for the rows of a block of left whose terms in the window may overflow.
//
// Other windows and other blocks may have terms of the same row. So a sum of some
// of a row's terms is safe only if it takes no more than their share of the range.
func (c *counter) markOverflows(rows *block.Rows, w window, rowWork []int64) {
	elsewhere := -len(rows.Cols) // the row's entries in other blocks
	for i := c.Left.Find(rows.IDs[0]); i < len(c.Left.Index) && c.Left.Index[i].FirstRow == rows.IDs[0]; i++ {
		elsewhere += int(c.Left.Index[i].Entries)
	}
	for i, next := c.Rows.positions(rows.IDs); i < next; i++ {
		start, end := rows.Span(i)
		var largest, total, terms float64
		for entry := start; entry < end; entry++ {
			if row := int(rows.Cols[entry] - w.first); row < len(w.lengths) && w.lengths[row] > 0 {
				size := magnitude(rows, entry)
				bound := c.Semiring.Bound(size, size, float64(w.magnitudes[row]))
				largest, total, terms = max(largest, bound), total+bound, terms+1
			}
		}
		if largest >= safeMagnitude || c.Semiring == kernel.PlusTimes && total*float64(end-start+elsewhere) > safeMagnitude*terms {
			rowWork[i] |= overflowBit
		}
	}
}
