package pipeline

import (
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/engine"
)

// Forecast is what [Plan] finds out about a job.
type Forecast struct {
	Status       string `json:"status"`
	LeftEntries  int64  `json:"left_entries"`
	RightEntries int64  `json:"right_entries"`
	// Products is exact, and takes no selection into account.
	Products int64    `json:"products"`
	Warnings []string `json:"warnings,omitempty"`
}

// Plan counts a job's products without computing them. It reads the inputs, or
// with a work_dir prepares or reuses their block files, and leaves the output alone.
func Plan(ctx context.Context, job Job, options ...Option) (Forecast, error) {
	r := newRun(job, options)
	var forecast Forecast
	err := r.within(func() error {
		return r.withOperands(ctx, func(o *operands) error {
			r.meter.stage("plan")
			shares, err := engine.Cut(ctx, r.env, o.Left, o.Right, nil, 1)
			if err != nil {
				return err
			}
			forecast = Forecast{Status: StatusOK, LeftEntries: o.Left.Entries, RightEntries: o.Right.Entries, Products: shares[0].Products}
			return nil
		})
	})
	if err != nil {
		return Forecast{Status: StatusError}, err
	}
	forecast.Warnings = r.summary.Warnings
	return forecast, nil
}

// withOperands calls use with the job's block files, whatever the state of its output.
func (r *run) withOperands(ctx context.Context, use func(*operands) error) error {
	if r.job.Engine.WorkDir != "" {
		l, err := r.list(ctx)
		if err != nil {
			return err
		}
		return r.withStored(ctx, l, "", func(_ *workdir.Entry, g *workdir.Generation) error { return use(storedOperands(g)) })
	}
	in, err := r.openInputs(ctx)
	if err != nil {
		return err
	}
	defer in.close()
	o, err := r.ingest(ctx, in)
	if err != nil {
		return err
	}
	return use(o)
}
