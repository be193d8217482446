package selection

import (
	"context"
	"math"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// NormRange sums up the norms of left's rows and right's columns.
type NormRange struct {
	GreatestLeft, GreatestRight float64 // of the finite ones
	OutOfRange                  bool    // some are beyond what a cosine can be computed from
	NonFinite                   bool
}

// Range reads all norms.
func (n *Norms) Range(ctx context.Context) (r NormRange, err error) {
	if r.GreatestLeft, err = r.include(ctx, &n.rows, 2); err == nil {
		r.GreatestRight, err = r.include(ctx, &n.cols, 1)
	}
	return r, err
}

// include notes the norms of a vector, which lie a stride apart, and returns the greatest.
func (r *NormRange) include(ctx context.Context, v *vector, stride int) (greatest float64, err error) {
	var buffer [2048]float64
	for at := v.start; at < v.end; at += int64(len(buffer)) {
		page := buffer[:min(int64(len(buffer)), v.end-at)]
		if ctx.Err() != nil {
			return 0, context.Cause(ctx)
		}
		if err := v.file.Read(8*(at-v.start), memory.Bytes(page)); err != nil {
			return 0, err
		}
		for i := 0; i < len(page); i += stride {
			switch norm := page[i]; {
			case math.IsNaN(norm) || math.IsInf(norm, 0):
				r.NonFinite = true
			case norm != 0 && outOfRange(norm):
				r.OutOfRange = true
			case norm > greatest:
				greatest = norm
			}
		}
	}
	return greatest, nil
}
