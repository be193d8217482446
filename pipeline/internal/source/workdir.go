package source

import (
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/cuts"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/operand"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/output"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// WorkDir is a source that reads the tables only if the work_dir lacks sound block files of them.
type WorkDir struct {
	session *session.Session
	job     graph.Job
	listing listing
	folder  *Folder           // from Supply on
	pinned  *workdir.Manifest // the generation to try before the folder's current one
}

// OpenWorkDir lists the tables' files, and leaves the work_dir alone.
func OpenWorkDir(ctx context.Context, s *session.Session, job graph.Job) (*WorkDir, error) {
	l, err := list(ctx, s, job.Graph)
	if err != nil {
		return nil, err
	}
	return &WorkDir{session: s, job: job, listing: l}, nil
}

// Inputs implements [Source].
func (w *WorkDir) Inputs() []string { return inputs(w.job.Graph, w.listing) }

// Usage implements [Source].
func (w *WorkDir) Usage() Usage {
	if w.folder == nil {
		return Usage{}
	}
	return w.folder.Usage
}

// Close implements [Source].
func (w *WorkDir) Close() {
	if w.folder != nil {
		w.folder.Close()
	}
}

// Supply implements [Source].
func (w *WorkDir) Supply(ctx context.Context, use func(Ready) error) error {
	var err error
	if w.folder, err = OpenFolder(ctx, w.session, w.job); err != nil {
		return err
	}
	return w.supply(ctx, use)
}

func (w *WorkDir) supply(ctx context.Context, use func(Ready) error) error {
	inputs, err := workdir.NewFingerprint(ctx, w.listing)
	if err != nil {
		return err
	}
	for damaged := []string{}; ; {
		m, err := w.findOrBuild(ctx, inputs, damaged)
		if err != nil {
			return err
		}
		if err = w.folder.Supply(ctx, m, use); err == nil {
			w.folder.Finish(ctx)
			return nil
		}
		if !workdir.IsDamage(err) || len(damaged) == output.MostRepairs {
			return err
		}
		w.warnOfRebuild(err)
		damaged = append(damaged, m.Generation)
		// Hours may have passed, and the files of the first listing may be gone.
		if w.listing, err = list(ctx, w.session, w.job.Graph); err != nil {
			return err
		}
		if inputs, err = workdir.NewFingerprint(ctx, w.listing); err != nil {
			return err
		}
	}
}

// Prepare makes sure of sound block files of the inputs as they are now, and pins them for the job's shards.
func Prepare(ctx context.Context, s *session.Session, job graph.Job) (Usage, error) {
	w := &WorkDir{session: s, job: job}
	defer w.Close()
	err := w.prepare(ctx)
	return w.Usage(), err
}

func (w *WorkDir) prepare(ctx context.Context) (err error) {
	if w.folder, err = OpenFolder(ctx, w.session, w.job); err != nil {
		return err
	}
	preparation, err := w.folder.Begin(ctx)
	if err != nil {
		return err
	}
	if preparation.Open != nil {
		w.pinned = preparation.Open.Manifest
	}
	if w.listing, err = list(ctx, w.session, w.job.Graph); err != nil {
		return err
	}
	if err := output.Rehearse(ctx, w.session, w.job); err != nil {
		return err
	}
	return w.supply(ctx, func(r Ready) error {
		m := r.Stored.Manifest
		if w.folder.Usage.Reused {
			if err := w.folder.Verify(ctx, m); err != nil {
				return err
			}
			w.folder.Usage.FetchedBytes = m.Bytes()
		}
		costs, err := cuts.Costs(ctx, r.Step)
		if err != nil {
			return err
		}
		overtaken, err := preparation.Pin(ctx, m, costs)
		if overtaken && err == nil {
			w.session.Warnf("another prepare of this job and output has begun since, and the shards will use that one's inputs")
		}
		return err
	})
}

func (w *WorkDir) warnOfRebuild(damage error) {
	w.session.Warnf("%v; building the block files again", damage)
}

// findOrBuild returns a generation of the inputs, other than the damaged ones.
func (w *WorkDir) findOrBuild(ctx context.Context, inputs workdir.Fingerprint, damaged []string) (*workdir.Manifest, error) {
	m, err := w.folder.Manifest(ctx)
	if workdir.IsDamage(err) {
		w.warnOfRebuild(err)
	} else if err != nil {
		return nil, err
	}
	for _, found := range []*workdir.Manifest{w.pinned, m} {
		if w.folder.Usage.Reused = found != nil && found.Inputs == inputs.Hash && !slices.Contains(damaged, found.Generation); w.folder.Usage.Reused {
			return found, nil
		}
	}
	return w.build(ctx, inputs)
}

// build reads the tables, and stores the operands as a new generation.
func (w *WorkDir) build(ctx context.Context, inputs workdir.Fingerprint) (*workdir.Manifest, error) {
	s, g := w.session, w.job.Graph
	if err := inputs.WaitForClockTick(ctx); err != nil {
		return nil, err
	}
	earlier := len(s.Warnings())
	tables, err := operand.OpenListed(ctx, s, g, w.listing)
	if err != nil {
		return nil, err
	}
	defer tables.Close()
	chain := execute.NewChain(s, g, tables)
	defer chain.Close()
	step, err := chain.LastStep(ctx)
	if w.folder.Usage.Skipped = tables.Skipped(); err != nil {
		return nil, err
	}
	warnings := s.Warnings()[earlier:]
	s.Stage("store")
	if same, err := unchanged(ctx, s, g, tables.Files(), inputs); err != nil {
		return nil, err
	} else if !same {
		s.Warnf("the inputs changed during the run, so the next one will read them again")
		inputs.Hash = ""
	}
	profile, err := cuts.Measure(ctx, s.Env, step.Left.Blocks, step.Right.Blocks)
	if err != nil {
		return nil, err
	}
	return w.folder.Save(ctx, inputs.Hash, operand.ToStore(step.Operands, tables.Skipped(), warnings), profile)
}
