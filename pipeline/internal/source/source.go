// Package source gives a command the operands of its job's last product: made
// of the tables for this command alone, or kept in a work_dir from one to the next.
package source

import (
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/operand"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// Source is a job's inputs, listed but not read. It must be closed.
type Source interface {
	// Inputs returns the job's paths and their files, which the output must not overlap.
	Inputs() []string
	// Supply makes or finds the operands, and calls use. It calls again, with
	// new operands, if use fails because stored ones turn out to be damaged.
	Supply(ctx context.Context, use func(Ready) error) error
	// Usage describes what Supply did, as far as it got.
	Usage() Usage
	Close()
}

// Ready is a last product whose operands are there.
type Ready struct {
	execute.Step
	Stored *workdir.Generation // nil if they are in scratch
}

// Usage describes the inputs of a command, and its use of a work_dir.
type Usage struct {
	Skipped      operand.Skipped
	Folder       string // the job's, in the work_dir
	Reused       bool   // the tables were not read
	StoredBytes  int64
	FetchedBytes int64 // the part of StoredBytes that was needed
}

// Open returns the source that the job asks for.
func Open(ctx context.Context, s *session.Session, job graph.Job) (Source, error) {
	if job.WorkDir.Path == "" {
		return OpenTables(ctx, s, job.Graph)
	}
	return OpenWorkDir(ctx, s, job)
}

// OpenTables returns a source that keeps nothing. It has checked the tables' columns.
func OpenTables(ctx context.Context, s *session.Session, g graph.Graph) (Source, error) {
	tables, err := operand.OpenTables(ctx, s, g)
	if err != nil {
		return nil, err
	}
	return inScratch{s, g, tables}, nil
}

type inScratch struct {
	session *session.Session
	graph   graph.Graph
	tables  *operand.Tables
}

func (s inScratch) Inputs() []string { return inputs(s.graph, s.tables.Files()) }
func (s inScratch) Usage() Usage     { return Usage{Skipped: s.tables.Skipped()} }
func (s inScratch) Close()           { s.tables.Close() }

func (s inScratch) Supply(ctx context.Context, use func(Ready) error) error {
	chain := execute.NewChain(s.session, s.graph, s.tables)
	defer chain.Close()
	step, err := chain.LastStep(ctx)
	if err != nil {
		return err
	}
	return use(Ready{Step: step})
}
