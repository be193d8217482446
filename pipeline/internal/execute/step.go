// Package execute computes rows of a product into a destination. Every command takes this one path:
//
//	command            rows          destination
//	run                all           the output's files
//	run with work_dir  each slice    the files of a checkpoint
//	a shard            some slices   the files of a checkpoint
//	an inner product   all           a block file
//	plan               a sample      files that are counted, not stored
package execute

import (
	"context"
	"errors"

	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/operand"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// Step is a product whose operands are ready.
type Step struct {
	Session *session.Session
	Product *graph.Product
	operand.Operands
}

// Part says which rows to compute, and who is to hear of it. The zero value is all rows.
type Part struct {
	Rows     *engine.RowRange
	Norms    *engine.ColumnNorms // shared by the parts of one product
	Progress func(done, total int64)
	// These serve measurements.
	Ablation  engine.Ablation
	NoPruning bool
}

// Destination takes the rows of one multiply.
type Destination struct {
	Sink     block.Sink
	Threads  int   // the most workers that the sink takes
	Reserved int64 // the memory that it has yet to take from the ledger

	deal  work.Dealer                 // if set, it orders the tasks
	flush func(context.Context) error // if set, it comes after the last row
}

// Flush tells the destination that it has all its rows.
func (d Destination) Flush(ctx context.Context) error {
	if d.flush == nil {
		return nil
	}
	return d.flush(ctx)
}

// Schedule is a multiply that is ready to run.
type Schedule struct {
	step   Step
	engine *engine.Schedule
	to     Destination
}

// Schedule counts the products and divides the memory. The schedule must be closed.
func (s Step) Schedule(ctx context.Context, part Part, to Destination) (*Schedule, error) {
	env := s.Session.Env
	env.Threads = to.Threads
	prepared, err := engine.Prepare(ctx, env, s.Left.Blocks, s.Right.Blocks, engine.Options{
		Semiring: s.Product.Semiring.Engine, Selection: s.Selection(), Alpha: s.Product.Alpha, Reserved: to.Reserved,
		Deal: to.deal, Rows: part.Rows, Norms: part.Norms, Progress: part.Progress, Ablation: part.Ablation, NoPruning: part.NoPruning,
	})
	if err != nil {
		return nil, s.explain(err)
	}
	return &Schedule{s, prepared, to}, nil
}

// Probe returns a schedule that is only to be read. It must be closed.
func (s Step) Probe(ctx context.Context, part Part) (*Schedule, error) {
	return s.Schedule(ctx, part, Destination{Threads: s.Session.Env.Threads, Reserved: OutputBudget(s.Session.Env) / 2})
}

// Compute makes a schedule and runs it.
func (s Step) Compute(ctx context.Context, part Part, to Destination) (engine.Stats, error) {
	schedule, err := s.Schedule(ctx, part, to)
	if err != nil {
		return engine.Stats{}, err
	}
	defer schedule.Close()
	return schedule.Run(ctx)
}

// Selection returns the entries that the product keeps, with its masks.
func (s Step) Selection() engine.Selection {
	selection := s.Product.Selection
	selection.Mask, selection.Exclude = s.Mask, s.Exclude
	return selection
}

// DropsMost reports whether the selection goes by value, and so may keep few of the sums.
func (s Step) DropsMost() bool {
	return s.Product.Selection.TopK > 0 || s.Product.Selection.MinValue != nil
}

// explain puts the user's ids in place of the ordinals in an error of the engine.
func (s Step) explain(err error) error {
	rows, cols := s.Left.Rows.IDs, s.Right.Cols.IDs
	if overflow, ok := errors.AsType[*engine.OverflowError](err); ok {
		return valueError{fault.Data.Errorf("the product's entry at row %s, column %s overflows int64 (cast the values of left or right to a float type)",
			rows.Describe(overflow.Row), cols.Describe(overflow.Col))}
	}
	if extreme, ok := errors.AsType[*engine.RangeError](err); ok {
		vector, space := "right's column", cols
		if extreme.OfLeft {
			vector, space = "left's row", rows
		}
		return valueError{fault.Data.Errorf("%s %s has values too large or too small for a cosine in float64 (rescale them to a Euclidean norm between 1e-140 and 1e140, which changes no cosine)",
			vector, space.Describe(extreme.Ordinal))}
	}
	return err
}

// Layout returns how the multiply will go.
func (s *Schedule) Layout() engine.Layout { return s.engine.Layout() }

// Costs is [engine.Schedule.Costs].
func (s *Schedule) Costs() []engine.Share { return s.engine.Costs() }

// Run sends the rows to the destination. It may be called once.
func (s *Schedule) Run(ctx context.Context) (engine.Stats, error) {
	stats, err := s.engine.Run(ctx, s.to.Sink)
	s.Close() // the destination may need the memory to finish
	if err == nil {
		return stats, s.to.Flush(ctx)
	}
	return stats, s.step.explain(err)
}

// Close frees the schedule's memory and scratch. Closing twice is harmless.
func (s *Schedule) Close() { s.engine.Close() }

type valueError struct{ error }

func (e valueError) Unwrap() error { return e.error }

// IsValueError reports whether the inputs' values caused a failure, and not a damaged file.
func IsValueError(err error) bool { return errors.As(err, new(valueError)) }
