package pipeline

import (
	"context"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/forecast"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/output"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/source"
)

// Run multiplies the job's matrices and publishes the product. If it fails, or
// ctx ends, the previous output is as it was and no scratch is left.
func Run(ctx context.Context, job Job, options ...Option) (Summary, error) {
	return summarize(job, options, func(s *session.Session, job graph.Job) (Summary, error) { return run(ctx, s, job) })
}

func run(ctx context.Context, s *session.Session, job graph.Job) (Summary, error) {
	start := time.Now()
	// An output that is left as it is does not need its inputs any more.
	if skip, err := dataset.Check(ctx, output.Options(s, job, nil)); skip || err != nil {
		if err == nil {
			output.ClearLock(ctx, s, job)
		}
		return Summary{Status: StatusSkipped}, err
	}
	inputs, err := source.Open(ctx, s, job)
	if err != nil {
		return Summary{}, err
	}
	defer inputs.Close()
	options := output.Options(s, job, inputs.Inputs())
	if _, err := dataset.Check(ctx, options); err != nil {
		return Summary{}, err
	}

	var result output.Result
	var seconds Seconds
	watch := forecast.NewDiskWatch(job)
	err = inputs.Supply(ctx, func(ready source.Ready) error {
		begun := time.Now()
		seconds.Ingest = begun.Sub(start).Seconds() - seconds.Multiply
		defer func() { seconds.Multiply += time.Since(begun).Seconds() }()
		out, err := execute.NewOutput(ctx, ready.Step, options)
		switch {
		case err != nil:
		case ready.Stored == nil || options.SingleFile():
			result, err = output.Whole(ctx, out, watch)
		default:
			result, err = output.Slicer{Output: out, Generation: ready.Stored, Watch: watch}.Whole(ctx)
		}
		return err
	})
	summary := newSummary(result, inputs.Usage())
	summary.Seconds = seconds
	return summary, err
}

// Check validates the job, that its inputs exist and have the columns, and that
// its output may be written. It reads no entries and writes nothing.
func Check(ctx context.Context, job Job) error {
	_, err := Review(ctx, job)
	return err
}

// Review is [Check] that also returns warnings: of what is valid, but probably not meant.
func Review(ctx context.Context, job Job, options ...Option) (warnings []string, err error) {
	s, parsed, err := openJob(job, options)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	err = check(ctx, s, parsed)
	return s.Close(), err
}

func check(ctx context.Context, s *session.Session, job graph.Job) error {
	if skip, err := dataset.Check(ctx, output.Options(s, job, nil)); skip || err != nil {
		return err
	}
	inputs, err := source.OpenTables(ctx, s, job.Graph)
	if err != nil {
		return err
	}
	defer inputs.Close()
	options := output.Options(s, job, inputs.Inputs())
	options.Rehearse = false // that would write
	_, err = dataset.Check(ctx, options)
	return err
}

// Prepare builds the job's block files in its work_dir, unless sound ones of the same inputs are
// there, and pins them for the shards of this job and output. It leaves the output alone. Shards
// that wait for their [Commit] still count if the inputs are the same. If it fails, no shard runs.
func Prepare(ctx context.Context, job Job, options ...Option) (Summary, error) {
	return summarize(job, options, func(s *session.Session, job graph.Job) (summary Summary, err error) {
		if job.WorkDir.Path == "" {
			return summary, fault.Job.Errorf("prepare has nowhere to keep the block files (set engine.work_dir to a folder or a bucket URL)")
		}
		start := time.Now()
		usage, err := source.Prepare(ctx, s, job)
		summary = newSummary(output.Result{}, usage)
		summary.Seconds.Ingest = time.Since(start).Seconds()
		return summary, err
	})
}
