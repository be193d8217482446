package pipeline

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const (
	// A run makes what it finds damaged again, but not for ever.
	mostRepairs = 2
	// The share of the ledger that scratch keeps once the block files are stored.
	// It is fixed, so that memory is split alike whether or not the run made them.
	storedScratchShare = 16
)

// Prepare builds the job's block files in its work_dir, unless sound ones of the
// same inputs are there. It leaves the output alone, and keeps shards that wait for
// their [Commit]. After one, it starts a new round of shards.
func Prepare(ctx context.Context, job Job, options ...Option) (Summary, error) {
	r := newRun(job, options)
	return r.summarize(func(start time.Time) error {
		if job.Engine.WorkDir == "" {
			return fault.Job.Errorf("prepare has nowhere to keep the block files (set engine.work_dir to a folder or a bucket URL)")
		}
		defer func() { r.summary.Seconds.Ingest = time.Since(start).Seconds() }()
		l, err := r.list(ctx)
		if err != nil {
			return err
		}
		return r.withStored(ctx, l, "", func(entry *workdir.Entry, g *workdir.Generation) error {
			if !r.summary.WorkDir.ReusedInputs {
				return nil
			}
			if err := entry.Verify(ctx, g.Manifest); err != nil {
				return err
			}
			r.summary.WorkDir.FetchedBytes = g.Manifest.Bytes()
			return entry.RemoveReceipt(ctx, g.Manifest, job.planKey())
		})
	})
}

// executeStored runs a job that has a work_dir.
func (r *run) executeStored(ctx context.Context, start time.Time) error {
	if skip, err := r.skips(ctx); skip || err != nil {
		return err
	}
	l, err := r.list(ctx)
	if err != nil {
		return err
	}
	output := r.output(l.files())
	if _, err := dataset.Check(ctx, output); err != nil {
		return err
	}
	return r.withStored(ctx, l, r.job.planKey(), func(_ *workdir.Entry, g *workdir.Generation) error {
		seconds, begun := &r.summary.Seconds, time.Now()
		seconds.Ingest = begun.Sub(start).Seconds() - seconds.Multiply
		defer func() { seconds.Multiply += time.Since(begun).Seconds() }()
		if err := r.shrinkScratch(); err != nil {
			return err
		}
		if output.SingleFile() {
			return r.write(ctx, storedOperands(g), output)
		}
		return r.writeInSlices(ctx, g, output)
	})
}

// shrinkScratch leaves scratch its share for a multiply of stored block files.
func (r *run) shrinkScratch() error {
	return r.env.Scratch.Shrink(r.env.Memory.Limit() / storedScratchShare)
}

func storedOperands(g *workdir.Generation) *operands {
	return &operands{Operands: g.Operands, stored: g.Manifest}
}

func (j Job) workDir() workdir.Options {
	return workdir.Options{Path: j.Engine.WorkDir, Key: j.entryKey()}
}

func (j Job) checkWorkDir() error {
	if j.Engine.WorkDir == "" {
		return nil
	}
	dir := j.workDir()
	const message = "engine.work_dir %s overlaps %s.path %s (choose a work_dir apart from the inputs and the output)"
	if dir.Overlaps(j.Output.Path) {
		return fault.Job.Errorf(message, dir.Path, "output", j.Output.Path)
	}
	for key, m := range j.matrices {
		for _, path := range m.Paths {
			if dir.Overlaps(path) {
				return fault.Job.Errorf(message, dir.Path, key, path)
			}
		}
	}
	return nil
}

// withStored calls use with the block files of the listed inputs, which it
// builds unless the work_dir has them, and again if they turn out to be damaged.
func (r *run) withStored(ctx context.Context, l listing, plan string, use func(*workdir.Entry, *workdir.Generation) error) error {
	inputs, err := workdir.NewFingerprint(ctx, l.tables)
	if err != nil {
		return err
	}
	options := r.job.workDir()
	options.Store, options.Plan = r.store, plan
	entry, err := workdir.Open(ctx, r.env, options)
	if err != nil {
		return err
	}
	defer entry.Close()
	r.summary.WorkDir.Entry = entry.Folder()
	for repairs, damaged := 0, ""; ; repairs++ {
		m, err := r.findOrBuild(ctx, entry, inputs, damaged)
		if err != nil {
			return err
		}
		if err = r.useStored(ctx, entry, m, use); err == nil {
			break
		}
		if !workdir.IsDamage(err) || repairs == mostRepairs {
			return err
		}
		r.warnOfRebuild(err)
		damaged = m.Generation
	}
	r.sweep(ctx, entry)
	return nil
}

func (r *run) sweep(ctx context.Context, entry *workdir.Entry) {
	if err := entry.Sweep(ctx); err != nil && ctx.Err() == nil {
		r.addWarning(fmt.Sprintf("stale files may be left in engine.work_dir: %v", err))
	}
}

func (r *run) warnOfRebuild(damage error) {
	r.addWarning(fmt.Sprintf("%v; building the block files again", damage))
}

func (r *run) useStored(ctx context.Context, entry *workdir.Entry, m *workdir.Manifest, use func(*workdir.Entry, *workdir.Generation) error) error {
	r.summary.SkippedNulls, r.summary.WorkDir.Bytes = m.SkippedNulls, m.Bytes()
	g, err := entry.Load(ctx, m)
	if err != nil {
		return err
	}
	defer g.Close()
	err = use(entry, g)
	r.summary.WorkDir.FetchedBytes = max(r.summary.WorkDir.FetchedBytes, g.Fetched())
	if errors.As(err, new(valueError)) {
		return err
	}
	return g.Diagnose(ctx, err)
}

// findOrBuild returns a generation of the inputs, other than the damaged one.
func (r *run) findOrBuild(ctx context.Context, entry *workdir.Entry, inputs workdir.Fingerprint, damaged string) (*workdir.Manifest, error) {
	m, err := entry.Manifest(ctx)
	if workdir.IsDamage(err) {
		r.warnOfRebuild(err)
	} else if err != nil {
		return nil, err
	}
	r.summary.WorkDir.ReusedInputs = m != nil && m.Inputs == inputs.Hash && m.Generation != damaged
	if r.summary.WorkDir.ReusedInputs {
		return m, nil
	}
	if err := inputs.Settle(ctx); err != nil {
		return nil, err
	}
	in, err := r.openInputs(ctx)
	if err != nil {
		return nil, err
	}
	defer in.close()
	o, err := r.ingest(ctx, in)
	if err != nil {
		return nil, err
	}
	r.meter.stage("store")
	if same, err := r.stillMatch(ctx, in, inputs); err != nil {
		return nil, err
	} else if !same {
		r.addWarning("the inputs changed during the run, so the next one will read them again")
		inputs.Hash = ""
	}
	profile, err := r.measureProfile(ctx, o.Operands)
	if err != nil {
		return nil, err
	}
	return entry.Save(ctx, inputs.Hash, o.Operands, profile)
}
