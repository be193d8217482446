package forecast

import (
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
)

// A sample has about fullSample products, or fewer if its own spills find no room.
const (
	fullSample  = 1 << 24
	leastSample = 1 << 16
)

// Estimate is the size of a result, with its selection applied.
type Estimate struct {
	Rows, Entries, Bytes int64
	SampledShare         float64 // of the work; at 1, rows and entries are exact
}

// An extrapolation is the size of the result, and what a multiply with some layout spills and forms.
type extrapolation struct {
	Estimate
	spilled, formed int64
}

func estimate(ctx context.Context, out execute.Output, layout engine.Layout) (e extrapolation, err error) {
	size := int64(fullSample)
	if layout.Pruned { // the sample is pruned too, and so can have more rows
		size = max(size, scaled(size, layout.Work, max(1, layout.Formed)))
	}
	for ; ; size /= 16 {
		e, err = extrapolate(ctx, out, layout, size)
		if err == nil || fault.KindOf(err) != fault.Resource || size <= leastSample {
			return e, err
		}
	}
}

func extrapolate(ctx context.Context, out execute.Output, layout engine.Layout, size int64) (e extrapolation, err error) {
	sample, err := engine.Draw(ctx, out.Session.Env, out.Left.Blocks, out.Right.Blocks, out.Selection(), size)
	if err != nil {
		return e, err
	}
	defer sample.Close()
	emptyBytes, err := emptySize(ctx, out)
	if err != nil || sample.Work == 0 {
		return extrapolation{Estimate: Estimate{Bytes: emptyBytes, SampledShare: 1}}, err
	}
	stats, written, err := writeSample(ctx, out, sample)
	if err != nil {
		return e, err
	}
	e.Estimate = Estimate{Bytes: emptyBytes, SampledShare: float64(sample.Work) / float64(sample.AllWork)}
	if e.Rows, e.Entries = sample.Estimate(); written.Entries > 0 {
		e.Bytes += scaled(written.Bytes-emptyBytes, e.Entries, written.Entries)
	}
	if e.formed = layout.Formed; stats.Pruned == layout.Pruned {
		e.formed = scaled(stats.Formed, sample.AllWork, sample.Work)
	}
	// A sample that needs little of right says nothing about spills.
	if e.spilled = layout.MostSpilled; stats.Panels > 1 && 2*stats.Panels >= layout.Panels {
		e.spilled = min(e.spilled, scaled(stats.SpilledBytes, layout.Work, sample.Work))
	}
	return e, nil
}

// emptySize returns the bytes of an output without entries.
func emptySize(ctx context.Context, out execute.Output) (int64, error) {
	files, err := out.CreateDry()
	if err != nil {
		return 0, err
	}
	defer files.Close()
	written, err := files.Publish(ctx)
	return written.Bytes, err
}

// writeSample multiplies the sample's rows into files that are only counted.
func writeSample(ctx context.Context, out execute.Output, sample *engine.Sample) (stats engine.Stats, written dataset.Stats, err error) {
	out.Left.Blocks = sample.Left
	files, err := out.CreateDry()
	if err != nil {
		return stats, written, err
	}
	defer files.Close()
	to := files.Destination
	to.Sink = sample.Tally(to.Sink)
	if stats, err = out.Compute(ctx, execute.Part{}, to); err == nil {
		written, err = files.Publish(ctx)
	}
	return stats, written, err
}

// scaled returns n × times / over, and stays clear of overflow.
func scaled(n, times, over int64) int64 {
	return int64(min(float64(n)*(float64(times)/float64(over)), 1<<61))
}
