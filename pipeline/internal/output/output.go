// Package output writes a job's last product and publishes it: in one go, or in slices that outlive a killed run.
package output

import (
	"context"
	"errors"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/option"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/forecast"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/jobfile"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// Result describes what was written.
type Result struct {
	Skipped bool // the output was left as it is
	workdir.Counts
	Files, Bytes         int64
	Slices, ReusedSlices int
}

// Options returns a job's output keys as a session writes them. The output must not overlap the inputs.
// Once those are known, checking it rehearses the publishing too.
func Options(s *session.Session, job graph.Job, inputs []string) dataset.Options {
	o := job.Output
	o.Store, o.Inputs, o.Rehearse, o.Origin, o.Warn = s.Store, inputs, len(inputs) > 0, job.WorkDir.Path, s.Warn
	return o
}

// Rehearse finds what would keep a later command from publishing a job's output. One that exists is left for that command to judge.
// That command may have other rights or another machine, so only what the store itself lacks is an error, and the rest a warning.
func Rehearse(ctx context.Context, s *session.Session, job graph.Job) error {
	o := Options(s, job, job.InputPaths())
	if o.IfExists != string(option.Overwrite) {
		o.IfExists = string(option.SkipExisting)
	}
	_, err := dataset.Check(ctx, o)
	if err == nil || ctx.Err() != nil || errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	s.Warnf("a run or a commit here and now would fail: %v", err)
	return nil
}

// ClearLock removes the lock that a killed run has left in a job's complete output. It only warns if it cannot.
func ClearLock(ctx context.Context, s *session.Session, job graph.Job) {
	if err := dataset.ClearLock(ctx, Options(s, job, nil)); err != nil {
		s.Warnf("the output is complete, but a hidden lock may be left in it: %v", err)
	}
}

// Whole multiplies all rows into the output, and publishes it.
func Whole(ctx context.Context, out execute.Output, watch *forecast.DiskWatch) (Result, error) {
	files, err := out.Create(ctx)
	if err != nil {
		return Result{}, err
	}
	defer files.Close()
	schedule, err := out.Schedule(ctx, execute.Part{Progress: out.Session.Stage("multiply")}, files.Destination)
	if err != nil {
		return Result{}, err
	}
	defer schedule.Close()
	watch.Check(ctx, out, schedule.Layout(), 1, 0)
	stats, err := schedule.Run(ctx)
	if err != nil {
		return Result{}, err
	}
	out.Session.Stage("publish")
	written, err := files.Publish(ctx)
	if err != nil || written.Skipped {
		return Result{Skipped: written.Skipped}, err
	}
	result := Result{Counts: countsOf(stats, written), Files: int64(written.Files), Bytes: written.Bytes}
	explainIfEmpty(out.Step, result)
	return result, nil
}

func countsOf(stats engine.Stats, written dataset.Stats) workdir.Counts {
	return workdir.Counts{
		Rows: written.Rows, Entries: written.Entries, Products: stats.Products, Panels: stats.Panels, SpilledBytes: stats.SpilledBytes,
		Pruned: stats.Pruned, Unformed: stats.Products - stats.Formed,
	}
}

// explainIfEmpty warns of a result without entries, unless an operand has none.
func explainIfEmpty(s execute.Step, r Result) {
	switch {
	case r.Entries > 0:
	case r.Products > 0:
		s.Session.Warnf("the result is empty, because the selection dropped every entry of the product (check %s)",
			jobfile.Alternatives(s.Product.DroppingKeys()))
	case s.Left.Blocks.Entries > 0 && s.Right.Blocks.Entries > 0:
		s.Session.Warnf("the result is empty, because no id in %s occurs in %s (are row and col swapped on one side?)", s.Left.Cols.Name, s.Right.Rows.Name)
	}
}
