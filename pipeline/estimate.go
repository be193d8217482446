package pipeline

import (
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// A sample has about so many products, or fewer if its own spills find no room.
const (
	fullSample  = 1 << 24
	leastSample = 1 << 16
)

// Estimate is the size of a job's result, with its selection applied.
type Estimate struct {
	Rows    int64 `json:"rows"`
	Entries int64 `json:"entries"`
	Bytes   int64 `json:"bytes"`
	// SampledShare is the share of the work that was done to find out. At 1, rows and entries are exact.
	SampledShare float64 `json:"sampled_share"`
}

// estimate returns the size of the result, and the bytes that a multiplication with this layout spills.
func (r *run) estimate(ctx context.Context, o *operands, layout engine.Layout) (e Estimate, spilled int64, err error) {
	for size := int64(fullSample); ; size /= 16 {
		e, spilled, err = r.extrapolate(ctx, o, layout, size)
		if err == nil || fault.KindOf(err) != fault.Resource || size <= leastSample {
			return e, spilled, err
		}
	}
}

func (r *run) extrapolate(ctx context.Context, o *operands, layout engine.Layout, size int64) (e Estimate, spilled int64, err error) {
	sample, err := engine.Draw(ctx, r.env, o.Left, o.Right, r.job.selection(o), size)
	if err != nil {
		return e, 0, err
	}
	defer sample.Close()
	empty, err := r.dryWrite(ctx, o, func(*dataset.Writer) error { return nil })
	if err != nil || sample.Work == 0 {
		return Estimate{Bytes: empty.Bytes, SampledShare: 1}, 0, err
	}
	part := *o
	part.Left = sample.Left
	var stats engine.Stats
	written, err := r.dryWrite(ctx, o, func(writer *dataset.Writer) (err error) {
		stats, err = r.multiplyInto(ctx, &part, writer, engine.Options{Tap: sample.Tally})
		return err
	})
	if err != nil {
		return e, 0, err
	}
	e = Estimate{Bytes: empty.Bytes, SampledShare: float64(sample.Work) / float64(sample.AllWork)}
	if e.Rows, e.Entries = sample.Estimate(); written.Entries > 0 {
		e.Bytes += scaled(written.Bytes-empty.Bytes, e.Entries, written.Entries)
	}
	// A sample that needs little of right says nothing about spills.
	if spilled = layout.MostSpilled; stats.Panels > 1 && 2*stats.Panels >= layout.Panels {
		spilled = min(spilled, scaled(stats.SpilledBytes, layout.Work, sample.Work))
	}
	return e, spilled, nil
}

// scaled returns n × times / over, and stays clear of overflow.
func scaled(n, times, over int64) int64 {
	return int64(min(float64(n)*(float64(times)/float64(over)), 1<<61))
}

// dryWrite has fill write to an output like the job's that stores nothing.
func (r *run) dryWrite(ctx context.Context, o *operands, fill func(*dataset.Writer) error) (dataset.Stats, error) {
	output := r.output(nil)
	schema, err := r.schema(ctx, o, output)
	if err != nil {
		return dataset.Stats{}, err
	}
	writer, err := dataset.CreateDry(r.env, output, schema, r.env.Memory.Limit()/outputShare)
	if err != nil {
		return dataset.Stats{}, err
	}
	defer writer.Close()
	if err := fill(writer); err != nil {
		return dataset.Stats{}, err
	}
	return writer.Publish(ctx)
}

// Hub is an inner id that causes many products.
type Hub struct {
	ID           string  `json:"id"` // as messages show it
	LeftEntries  int64   `json:"left_entries"`
	RightEntries int64   `json:"right_entries"`
	Products     int64   `json:"products"`
	Share        float64 `json:"share"` // of all products
}

// hubs returns the n inner ids that cause most products, without their shares.
func (r *run) hubs(ctx context.Context, o *operands, n int) ([]Hub, error) {
	found, err := engine.Hubs(ctx, r.env, o.Left, o.Right, n)
	if err != nil {
		return nil, err
	}
	hubs := make([]Hub, len(found))
	if len(found) == 0 {
		return hubs, nil
	}
	return hubs, r.withInnerIDs(ctx, o, func(inner *ids.Space) {
		for i, h := range found {
			hubs[i] = Hub{ID: inner.Describe(h.Inner), LeftEntries: h.Left, RightEntries: h.Right, Products: h.Products()}
		}
	})
}

// withInnerIDs calls use with the inner ids. A work_dir does not keep them, so they are then read again.
func (r *run) withInnerIDs(ctx context.Context, o *operands, use func(*ids.Space)) error {
	if o.stored == nil {
		use(r.inner)
		return nil
	}
	reader := &run{job: r.job, env: r.env, store: r.store}
	in, err := reader.openInputs(ctx)
	if err != nil {
		return err
	}
	defer in.close()
	if _, err := reader.stage(ctx, in); err != nil {
		return err
	}
	inner := in.inner()
	if err := inner.Seal(ctx); err != nil {
		return err
	}
	if inner.Len() != o.Left.Cols {
		return fault.Data.Errorf("the inputs changed after their block files were made (try again)")
	}
	use(inner)
	return nil
}

func (in *inputs) inner() *ids.Space {
	_, inner := in.left.axes()
	return inner.space
}
