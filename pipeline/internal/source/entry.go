package source

import (
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/operand"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// Scratch keeps this share of the ledger once the block files are stored.
// It is fixed, so that memory is split alike whether or not the command made them.
const storedScratchShare = 16

// Entry is a command's hold on its job's folder in the work_dir. It must be closed.
type Entry struct {
	*workdir.Entry
	Usage Usage

	session *session.Session
	job     graph.Job
}

// EntryOptions returns which folder a job uses in a session.
func EntryOptions(s *session.Session, job graph.Job) workdir.Options {
	options := job.WorkDir
	options.Store = s.Store
	return options
}

// OpenEntry takes a lease on the folder.
func OpenEntry(ctx context.Context, s *session.Session, job graph.Job) (*Entry, error) {
	entry, err := workdir.Open(ctx, s.Env, EntryOptions(s, job))
	if err != nil {
		return nil, err
	}
	return &Entry{Entry: entry, Usage: Usage{Folder: entry.Folder()}, session: s, job: job}, nil
}

// Supply calls use with the operands of a manifest. If damage to them made it fail, the error says so.
func (e *Entry) Supply(ctx context.Context, m *workdir.Manifest, use func(Ready) error) error {
	e.Usage.SkippedNulls, e.Usage.StoredBytes = m.SkippedNulls, m.Bytes()
	g, err := e.Load(ctx, m)
	if err != nil {
		return err
	}
	defer g.Close()
	env := e.session.Env
	if err = env.Scratch.Shrink(env.Memory.Limit() / storedScratchShare); err == nil {
		err = use(Ready{execute.Step{Session: e.session, Product: e.job.Product(), Operands: operand.FromStored(g)}, g})
	}
	e.Usage.FetchedBytes = max(e.Usage.FetchedBytes, g.Fetched())
	if execute.IsValueError(err) {
		return err
	}
	return g.Diagnose(ctx, err)
}

// Finish ends a command that succeeded, and removes what is stale in the work_dir.
func (e *Entry) Finish(ctx context.Context) {
	if err := e.Sweep(ctx); err != nil && ctx.Err() == nil {
		e.session.Warnf("stale files may be left in engine.work_dir: %v", err)
	}
}
