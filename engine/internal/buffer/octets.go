package buffer

import (
	"context"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// ListOctets makes zeroed, which has a byte for each entry, into r.Octets, unless a sample of the rows says that too few would gain.
func (r *Right) ListOctets(ctx context.Context, workers int, zeroed []byte) error {
	const sampleStride, leastShare, step = 61, 1.0 / 8, 1 << 10
	rows := len(r.starts) - 1
	list := func(row int) []byte {
		start, end := r.starts[row], r.starts[row+1]
		kernel.ListOctets(r.Cols[start:end], zeroed[start:end])
		return zeroed[start:end]
	}
	var all, gaining float64
	for row := 0; row < rows && ctx.Err() == nil; row += sampleStride {
		octets := list(row)
		products := float64(len(octets)) * float64(len(octets)) // if long rows are used as much more often as they are longer
		if all += products; kernel.FillsOctets(octets) {
			gaining += products
		}
	}
	if gaining < leastShare*all {
		return nil
	}
	r.Octets = zeroed
	return work.Each(ctx, workers, (rows+step-1)/step, func(_ context.Context, _, i int) error {
		for row := i * step; row < min(rows, (i+1)*step); row++ {
			list(row)
		}
		return nil
	})
}
