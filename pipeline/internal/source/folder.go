package source

import (
	"context"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/operand"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// Scratch keeps this share of the ledger once the block files are stored.
// It is fixed, so that memory is split alike whether or not the command made them.
const storedScratchShare = 16

// Folder is a command's hold on its job's folder in the work_dir. It must be closed.
type Folder struct {
	*workdir.JobFolder
	Usage Usage

	session *session.Session
	job     graph.Job
}

// FolderOptions returns which folder a job uses in a session.
func FolderOptions(s *session.Session, job graph.Job) workdir.Options {
	options := job.WorkDir
	options.Store = s.Store
	return options
}

// OpenFolder takes a lease on the folder.
func OpenFolder(ctx context.Context, s *session.Session, job graph.Job) (*Folder, error) {
	folder, err := workdir.Open(ctx, s.Env, FolderOptions(s, job))
	if err != nil {
		return nil, err
	}
	return &Folder{JobFolder: folder, Usage: Usage{Folder: folder.Folder()}, session: s, job: job}, nil
}

// Supply calls use with the operands of a manifest. If damage to them made it fail, the error says so.
func (f *Folder) Supply(ctx context.Context, m *workdir.Manifest, use func(Ready) error) error {
	f.Usage.Skipped, f.Usage.StoredBytes = operand.Skipped{Nulls: m.SkippedNulls, Lines: m.SkippedLines}, m.Bytes()
	for warning := range strings.FieldsFuncSeq(m.Warnings, func(r rune) bool { return r == 0 }) {
		f.session.Warn(warning)
	}
	g, err := f.Load(ctx, m)
	if err != nil {
		return err
	}
	defer g.Close()
	env := f.session.Env
	if err = env.Scratch.Shrink(env.Memory.Limit() / storedScratchShare); err == nil {
		err = use(Ready{execute.Step{Session: f.session, Product: f.job.Product(), Operands: operand.FromStored(g)}, g})
	}
	f.Usage.FetchedBytes = max(f.Usage.FetchedBytes, g.Fetched())
	if execute.IsValueError(err) {
		return err
	}
	return g.Diagnose(ctx, err)
}

// Finish ends a command that succeeded, and removes what is stale in the work_dir.
func (f *Folder) Finish(ctx context.Context) {
	if err := f.Sweep(ctx); err != nil && ctx.Err() == nil {
		f.session.Warnf("stale files may be left in engine.work_dir: %v", err)
	}
}
