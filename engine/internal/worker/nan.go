package worker

import (
	"context"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/lanes"
)

const (
	signBit  = 1 << 63
	infinity = 0x7ff0 << 48 // a NaN has greater bits, but for the sign
	quietNaN = 0x7ff8 << 48
)

// oneNaN is a sink that gives every NaN the same bits. Otherwise its sign
// and payload would depend on the kernel that made it, and on the processor.
type oneNaN struct{ block.Sink }

func (s oneNaN) Write(ctx context.Context, worker, task int, rows *block.Rows, skipped int64) error {
	if hasNaN(rows.Values) {
		for j, value := range rows.Values {
			if value&^signBit > infinity {
				rows.Values[j] = quietNaN
			}
		}
	}
	return s.Sink.Write(ctx, worker, task, rows, skipped)
}

func hasNaN(values []uint64) bool {
	_, most := lanes.Range(values, 0)
	if most < signBit {
		return most > infinity
	}
	_, mostNegated := lanes.Range(values, signBit)
	return max(most, mostNegated) > signBit|infinity
}
