package pipeline

import (
	"context"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/probe"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Run multiplies the job's matrices and publishes the product. If it fails, or
// ctx ends, the previous output is as it was and no scratch is left.
func Run(ctx context.Context, job Job, options ...Option) (Summary, error) {
	r := newRun(job, options)
	r.watchesDisk = true
	return r.summarize(func(start time.Time) error {
		if job.Engine.WorkDir != "" {
			return r.executeStored(ctx, start)
		}
		return r.withInputs(ctx, func(in *inputs) error { return r.execute(ctx, in, start) })
	})
}

// summarize calls do as within does, and completes the summary.
func (r *run) summarize(do func(start time.Time) error) (Summary, error) {
	start := time.Now()
	err := r.within(func() error { return do(start) })
	if err != nil {
		r.summary.Status, r.summary.Error = StatusError, err.Error()
	}
	r.summary.Seconds.Total = time.Since(start).Seconds()
	r.summary.PeakMemoryBytes = peakMemory()
	return r.summary, err
}

// Check validates the job, that its inputs exist and have the columns, and that
// its output may be written. It reads no entries and writes nothing.
func Check(ctx context.Context, job Job) error {
	r := newRun(job, nil)
	return r.within(func() error {
		return r.withInputs(ctx, func(*inputs) error { return nil })
	})
}

// run is the state of one call of this package.
type run struct {
	settings
	job     Job
	env     work.Env
	store   store.Store // set with env
	meter   meter
	summary Summary

	inner       *ids.Space // the inner ids of operands that are in scratch
	watchesDisk bool       // a warning about disk may still be due
}

func newRun(job Job, options []Option) *run {
	r := &run{job: job, summary: Summary{Status: StatusOK, Output: job.Output.Path}}
	for _, option := range options {
		option(&r.settings)
	}
	return r
}

// within calls do with a valid job and its resources.
func (r *run) within(do func() error) error {
	if err := r.job.Validate(); err != nil {
		return err
	}
	if err := r.job.checkWorkDir(); err != nil {
		return err
	}
	release, err := r.acquireResources()
	if err != nil {
		return err
	}
	defer release()
	r.meter.stage("open")
	defer r.meter.watch(r.progress)()
	return do()
}

// skips reports whether the output is to be left as it is, and so does not need its inputs any more.
func (r *run) skips(ctx context.Context) (bool, error) {
	skip, err := dataset.Check(ctx, r.output(nil))
	if skip {
		r.summary.Status = StatusSkipped
	}
	return skip, err
}

// withInputs calls do with the open inputs, if the output is to be written.
func (r *run) withInputs(ctx context.Context, do func(*inputs) error) error {
	if skip, err := r.skips(ctx); skip || err != nil {
		return err
	}
	in, err := r.openInputs(ctx)
	if err != nil {
		return err
	}
	defer in.close()
	if _, err := dataset.Check(ctx, r.output(in.files())); err != nil {
		return err
	}
	return do(in)
}

func (r *run) execute(ctx context.Context, in *inputs, start time.Time) error {
	operands, err := r.ingest(ctx, in)
	if err != nil {
		return err
	}
	r.inner, r.summary.Seconds.Ingest = in.inner(), time.Since(start).Seconds()

	if measure := probe.From(ctx); measure != nil {
		return measure(func(ctx context.Context, out ids.Output, ablation engine.Ablation) (engine.Stats, error) {
			return r.multiply(ctx, r.env, operands, out, engine.Options{Ablation: ablation, Progress: r.meter.stage("multiply")})
		})
	}
	start = time.Now()
	defer func() { r.summary.Seconds.Multiply = time.Since(start).Seconds() }()
	return r.write(ctx, operands, r.output(in.files()))
}

func (r *run) addWarning(warning string) {
	r.summary.Warnings = append(r.summary.Warnings, warning)
	if r.warn != nil {
		r.warn(warning)
	}
}
