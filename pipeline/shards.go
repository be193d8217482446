package pipeline

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const mostShards = 10_000

// RunShard computes one of n shares of a prepared job, counted from 0, into its
// work_dir. It neither lists nor reads the inputs. [Commit] publishes the shards.
func RunShard(ctx context.Context, job Job, shard, n int, options ...Option) (Summary, error) {
	r := newRun(job, options)
	return r.summarize(func(time.Time) error {
		if n > 0 && (shard < 0 || shard >= n) {
			return fault.Job.Errorf("there is no shard %d of %d (count from 0 to %d)", shard, n, n-1)
		}
		return r.withShards(ctx, n, func(s *slicer, shards []engine.Share) error {
			if shard >= len(shards) {
				return nil
			}
			cuts, err := s.cut(ctx, &shards[shard].RowRange)
			if err != nil {
				return err
			}
			checkpoints, err := s.compute(ctx, cuts)
			if err != nil {
				return err
			}
			sum := &r.summary
			for _, c := range checkpoints {
				sum.Rows, sum.Entries, sum.Products = sum.Rows+c.Rows, sum.Entries+c.Entries, sum.Products+c.Products
				sum.Panels, sum.SpilledBytes = max(sum.Panels, c.Panels), sum.SpilledBytes+c.SpilledBytes
				for _, file := range c.Files {
					sum.Files, sum.Bytes = sum.Files+1, sum.Bytes+file.Size
				}
			}
			return nil
		})
	})
}

// Commit publishes the n shards of a job as one ordered dataset, or names those missing.
func Commit(ctx context.Context, job Job, n int, options ...Option) (Summary, error) {
	r := newRun(job, options)
	return r.summarize(func(time.Time) error {
		return r.withShards(ctx, n, func(s *slicer, shards []engine.Share) error {
			var all []*workdir.Checkpoint
			var missing []string
			for i := range shards {
				cuts, err := s.cut(ctx, &shards[i].RowRange)
				if err != nil {
					return err
				}
				checkpoints, err := s.finished(ctx, cuts)
				if err != nil {
					return err
				}
				if all = append(all, checkpoints...); slices.Contains(checkpoints, nil) {
					missing = append(missing, fmt.Sprint(i))
				}
			}
			if missing != nil {
				return fault.Job.Errorf("of %d shards, these are missing: %s (run each with --shard I/%d and the same job)", n, strings.Join(missing, ", "), n)
			}
			return s.publish(ctx, all)
		})
	})
}

// withShards calls use with the prepared block files, and their rows cut into at most n shares.
func (r *run) withShards(ctx context.Context, n int, use func(*slicer, []engine.Share) error) error {
	output := r.output(nil)
	switch {
	case n < 1 || n > mostShards:
		return fault.Job.Errorf("cannot make %d shards (choose from 1 to %d)", n, mostShards)
	case r.job.Engine.WorkDir == "":
		return fault.Job.Errorf("shards need a place to share (set engine.work_dir to a folder or a bucket URL, and run prepare)")
	case output.SingleFile():
		return fault.Job.Errorf("output.path %s is one file, which shards cannot share (give a folder)", output.Path)
	}
	if skip, err := r.skips(ctx); skip || err != nil {
		return err
	}
	options := r.job.workDir()
	options.Store, options.Plan = r.store, r.job.planKey()
	entry, err := workdir.Open(ctx, r.env, options)
	if err != nil {
		return err
	}
	defer entry.Close()
	m, err := entry.Manifest(ctx)
	if err == nil && m == nil {
		return fault.Job.Errorf("engine.work_dir %s has no block files of this job (run prepare first)", options.Path)
	}
	if err == nil {
		r.summary.WorkDir.Entry, r.summary.WorkDir.ReusedInputs = entry.Folder(), true
		err = r.useStored(ctx, entry, m, func(_ *workdir.Entry, g *workdir.Generation) (err error) {
			start := time.Now()
			defer func() { r.summary.Seconds.Multiply = time.Since(start).Seconds() }()
			if err := r.env.Scratch.Shrink(r.env.Memory.Limit() / storedScratchShare); err != nil {
				return err
			}
			s := &slicer{run: r, generation: g, operands: storedOperands(g), output: output}
			defer s.norms.Close()
			if s.schema, err = r.schema(ctx, s.operands, output); err != nil {
				return err
			}
			shards, err := engine.Cut(ctx, r.env, g.Left, g.Right, nil, n)
			if err != nil {
				return err
			}
			return use(s, shards)
		})
	}
	if workdir.IsDamage(err) {
		return fmt.Errorf("%w (run prepare again, then the shards)", err)
	}
	return err
}
