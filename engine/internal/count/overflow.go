package count

import (
	"math"

	"github.com/sage-pipe/sage-pipe/formats/block"
)

// mayOverflow reports whether a product or a sum in a block of left might not fit in int64,
// judging by the magnitudes of each row's values and of right's.
func mayOverflow(o Operands, index int, rows *block.Rows) bool {
	largest := float64(o.Left.Magnitude)
	exceeds := func(largest, total float64) bool {
		// The margin covers the rounding of the bound itself.
		return o.Semiring.Bound(largest, total, float64(o.Right.Magnitude)) >= math.MaxInt64*0.999
	}
	if o.Left.Float || !exceeds(largest, largest*float64(o.Left.Cols)) {
		return false
	}
	if o.Left.IsPiece(index) {
		// All pieces of a row must get the same answer, so use the row's length and not this piece's values.
		entries := 0.0
		for i := o.Left.Find(rows.IDs[0]); i < len(o.Left.Index) && o.Left.Index[i].FirstRow == rows.IDs[0]; i++ {
			entries += float64(o.Left.Index[i].Entries)
		}
		return exceeds(largest, largest*entries)
	}
	for i := range rows.IDs {
		start, end := rows.Span(i)
		sum := float64(end - start)
		if !o.Left.Ones {
			sum = 0
			for _, value := range rows.Values[start:end] {
				sum += math.Abs(float64(int64(value)))
			}
		}
		if exceeds(min(largest, sum), sum) {
			return true
		}
	}
	return false
}
