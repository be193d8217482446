// Package shards divides a prepared job among processes that share its work_dir, and publishes their work as one output.
package shards

import (
	"context"
	"fmt"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/output"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/source"
)

const mostShards = 10_000

// Round is one process's part in a job of n shards: it runs one of them, or commits all.
type Round struct {
	session *session.Session
	job     graph.Job
	n       int
	output  dataset.Options
	folder  *source.Folder // nil if the work_dir has none of the job
	pinned  *workdir.Round // nil if the job is not prepared
}

// Result is what a shard or a commit did.
type Result struct {
	output.Result
	Usage   source.Usage
	Seconds float64 // spent with the operands

	// Receipt is set if an earlier commit has published the round, and holds the summary that it gave.
	Receipt []byte
}

// Join takes a hold on the job's folder, if the job is prepared. The round must be closed.
func Join(ctx context.Context, s *session.Session, job graph.Job, n int) (*Round, error) {
	r := &Round{session: s, job: job, n: n, output: output.Options(s, job, job.InputPaths())}
	r.output.Rehearse = false // prepare has, and a shard needs no right to write there
	switch {
	case n < 1 || n > mostShards:
		return nil, fault.Job.Errorf("cannot make %d shards (choose from 1 to %d)", n, mostShards)
	case job.WorkDir.Path == "":
		return nil, fault.Job.Errorf("shards need a place to share (set engine.work_dir to a folder or a bucket URL, and run prepare)")
	case r.output.SingleFile():
		return nil, fault.Job.Errorf("output.path %s is one file, which shards cannot share (give a folder)", r.output.Path)
	}
	prepared, err := source.FolderOptions(s, job).Prepared(ctx)
	if err != nil || !prepared {
		return r, err
	}
	if r.folder, err = source.OpenFolder(ctx, s, job); err != nil {
		return nil, err
	}
	if r.pinned, err = r.folder.Join(ctx); err != nil {
		r.Close()
		return nil, withRemedy(err)
	}
	return r, nil
}

// Close gives up the hold.
func (r *Round) Close() {
	if r.folder != nil {
		r.folder.Close()
	}
}

// RunShard computes one shard's slices. One that starts after the commit is skipped.
func (r *Round) RunShard(ctx context.Context, shard int) (Result, error) {
	if _, committed, err := r.receipt(ctx); err != nil {
		return Result{}, err
	} else if committed {
		r.folder.Finish(ctx)
		return Result{Result: output.Result{Skipped: true}}, nil
	}
	result, err := r.withSlices(ctx, func(s output.Slicer, shards [][]engine.Share) (result output.Result, err error) {
		if shard >= len(shards) {
			return result, nil
		}
		checkpoints, reused, err := s.Compute(ctx, shards[shard])
		if err == nil {
			result = output.Sum(checkpoints)
		}
		result.Slices, result.ReusedSlices = len(shards[shard]), reused
		return result, err
	})
	// A commit that overtook this shard has left the checkpoints for it to remove.
	if _, committed, _ := r.receipt(ctx); !committed || ctx.Err() != nil {
		return result, err
	}
	result.Skipped = result.Skipped || err != nil
	r.folder.Finish(ctx)
	return result, nil
}

// receipt returns that of an earlier commit, if any, and whether the output is still what it published of these shards.
func (r *Round) receipt(ctx context.Context) (_ *workdir.Receipt, committed bool, _ error) {
	if r.pinned == nil {
		return nil, false, nil
	}
	return r.folder.Receipt(ctx, r.pinned.Manifest, r.n, r.output.Path)
}

// withSlices calls use with the slices of each shard that has any, unless the output is to be left as it is.
func (r *Round) withSlices(ctx context.Context, use func(output.Slicer, [][]engine.Share) (output.Result, error)) (result Result, err error) {
	if result.Skipped, err = dataset.Check(ctx, output.Options(r.session, r.job, nil)); result.Skipped || err != nil {
		return result, err
	}
	if _, err := dataset.Check(ctx, r.output); err != nil {
		return result, err
	}
	if r.pinned == nil {
		return result, fault.Job.Errorf("the last prepare of this job and output in engine.work_dir %s has not succeeded, or there was none (run prepare first, with the same job)", r.job.WorkDir.Path)
	}
	r.folder.Usage.Reused = true
	err = r.folder.Supply(ctx, r.pinned.Manifest, func(ready source.Ready) error {
		start := time.Now()
		defer func() { result.Seconds = time.Since(start).Seconds() }()
		out, err := execute.NewOutput(ctx, ready.Step, r.output)
		if err != nil {
			return err
		}
		slicer := output.Slicer{Output: out, Generation: ready.Stored, Shards: r.n, Costs: r.pinned.Costs}
		shards, err := slicer.Cut(ctx)
		if err == nil {
			result.Result, err = use(slicer, shards)
		}
		return err
	})
	result.Usage = r.folder.Usage
	if workdir.IsDamage(err) && r.pinned.Published {
		return result, fault.Job.Errorf("this job was published after its last prepare, and its block files are gone (run prepare again, then the shards)")
	}
	return result, withRemedy(err)
}

func withRemedy(err error) error {
	if workdir.IsDamage(err) {
		return fmt.Errorf("%w (run prepare again, then the shards)", err)
	}
	return err
}
