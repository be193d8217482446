package pipeline

import (
	"context"
	"fmt"
	"sort"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const mostShards = 10_000

// A round is one of n shards, or their commit, at work on a prepared entry.
type round struct {
	*run
	n        int
	output   dataset.Options
	entry    *workdir.Entry // nil if the job is not prepared
	manifest *workdir.Manifest
	receipt  *workdir.Receipt // of an earlier commit, if any
}

// RunShard computes one of n shares of a prepared job, counted from 0, into its
// work_dir. It neither lists nor reads the inputs. [Commit] publishes the shards,
// and one that starts after that is skipped.
func RunShard(ctx context.Context, job Job, shard, n int, options ...Option) (Summary, error) {
	r := newRun(job, options)
	return r.summarize(func(time.Time) error {
		if n > 0 && (shard < 0 || shard >= n) {
			return fault.Job.Errorf("there is no shard %d of %d (count from 0 to %d)", shard, n, n-1)
		}
		return r.withRound(ctx, n, func(r *round) error { return r.runShard(ctx, shard) })
	})
}

func (r *round) runShard(ctx context.Context, shard int) error {
	if done, err := r.committed(ctx); err != nil {
		return err
	} else if done {
		r.summary.Status = StatusSkipped
		r.sweep(ctx, r.entry)
		return nil
	}
	err := r.withShards(ctx, func(s *slicer, shards [][]engine.Share) error {
		if shard >= len(shards) {
			return nil
		}
		checkpoints, err := s.compute(ctx, shards[shard])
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
	// A commit that overtook this shard has left the checkpoints for it to remove.
	if done, _ := r.committed(ctx); !done || ctx.Err() != nil {
		return err
	}
	if err != nil {
		r.summary.Status = StatusSkipped
	}
	r.sweep(ctx, r.entry)
	return nil
}

// withRound calls use with a hold on the job's entry, if it is prepared.
func (r *run) withRound(ctx context.Context, n int, use func(*round) error) error {
	var inputs []string
	for _, m := range r.job.matrices {
		if m.Ref == "" {
			inputs = append(inputs, m.Paths...)
		}
	}
	round := &round{run: r, n: n, output: r.output(inputs)}
	switch {
	case n < 1 || n > mostShards:
		return fault.Job.Errorf("cannot make %d shards (choose from 1 to %d)", n, mostShards)
	case r.job.Engine.WorkDir == "":
		return fault.Job.Errorf("shards need a place to share (set engine.work_dir to a folder or a bucket URL, and run prepare)")
	case round.output.SingleFile():
		return fault.Job.Errorf("output.path %s is one file, which shards cannot share (give a folder)", round.output.Path)
	}
	options := r.job.workDir()
	options.Store, options.Plan = r.store, r.job.planKey()
	prepared, err := options.Prepared(ctx)
	if prepared {
		if round.entry, err = workdir.Open(ctx, r.env, options); err != nil {
			return err
		}
		defer round.entry.Close()
		round.manifest, err = round.entry.Manifest(ctx)
	}
	if err == nil {
		err = use(round)
	}
	if workdir.IsDamage(err) {
		return fmt.Errorf("%w (run prepare again, then the shards)", err)
	}
	return err
}

// committed reports whether the output is what a commit of these shards has published.
func (r *round) committed(ctx context.Context) (stands bool, err error) {
	if r.manifest != nil {
		r.receipt, stands, err = r.entry.Receipt(ctx, r.manifest, r.n, r.output.Path)
	}
	return stands, err
}

// withShards calls use with the slices of each shard that has any, if the output is to be written.
func (r *round) withShards(ctx context.Context, use func(*slicer, [][]engine.Share) error) error {
	if skip, err := r.skips(ctx); skip || err != nil {
		return err
	}
	if _, err := dataset.Check(ctx, r.output); err != nil {
		return err
	}
	if r.manifest == nil {
		return fault.Job.Errorf("engine.work_dir %s has no block files of this job (run prepare first, with the same job)", r.job.Engine.WorkDir)
	}
	r.summary.WorkDir.Entry, r.summary.WorkDir.ReusedInputs = r.entry.Folder(), true
	return r.useStored(ctx, r.entry, r.manifest, func(_ *workdir.Entry, g *workdir.Generation) error {
		start := time.Now()
		defer func() { r.summary.Seconds.Multiply = time.Since(start).Seconds() }()
		if err := r.shrinkScratch(); err != nil {
			return err
		}
		return r.withSlicer(ctx, g, r.output, r.n, func(s *slicer) error { return use(s, s.cutShards()) })
	})
}

// cutShards returns the slices of each shard. Shards beyond those have no rows.
func (s *slicer) cutShards() (shards [][]engine.Share) {
	rest := s.profile
	for _, shard := range joinShares(rest, int64(s.shards)) {
		parts := sort.Search(len(rest), func(i int) bool { return rest[i].Next > shard.Next })
		shards, rest = append(shards, s.cut(rest[:parts])), rest[parts:]
	}
	return shards
}
