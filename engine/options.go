package engine

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/sage-pipe/sage-pipe/engine/internal/count"
	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// DefaultAlpha is the paper's α.
const DefaultAlpha = 0.125

// Options configure a multiplication.
type Options struct {
	Semiring Semiring
	Selection
	// Rows, if set, limits the multiplication to these rows of left.
	Rows *RowRange
	// Norms, if set, keeps the norms of right's columns, so that later multiplications
	// by the same right need not read all of it again.
	Norms *ColumnNorms
	// Alpha is the size of a worker's output buffer as a share of the largest
	// row. The buffer is larger when memory is ample, and smaller when it is short.
	Alpha float64
	// NoPruning forms every product, even if a search would find the same entries sooner.
	NoPruning bool
	// Reserved is the memory that the sink has yet to take from the ledger.
	Reserved int64
	// Deal, if set, starts the sink's tasks of whole rows in place of the engine, and so may choose their order.
	// It has so many workers do the n tasks from first on, and returns when they have.
	Deal work.Dealer
	// Progress, if set, is called concurrently with the products done so far.
	Progress func(done, total int64)
	// Planned, if set, is called by [Multiply] before the first product, while the memory for
	// right and the workers is still free. An error ends the multiplication.
	//
	// Deprecated: Call [Prepare], and read [Schedule.Layout].
	Planned func(Layout) error
	// Tap, if set, returns what is to stand between the workers and the sink of [Multiply].
	//
	// Deprecated: Wrap the sink before passing it.
	Tap func(block.Sink) block.Sink

	Ablation Ablation

	tuning schedule.Tuning // set by tests alone
}

// Ablation switches the paper's strategies off, to measure what they are worth.
type Ablation struct {
	NoBlockAllocation    bool // a task is one row, and no row is shared for its products
	NoPartialAggregation bool // every product is spilled, and added up only by the merge
}

// newSpec checks the operands, and fills in the options' defaults.
func newSpec(env work.Env, left, right *block.File, options Options) (schedule.Spec, error) {
	operands, err := newOperands(left, right, options.Rows, options.Semiring)
	if err != nil {
		return schedule.Spec{}, err
	}
	options.Mask = maskWithin(options.Mask, operands.Rows)
	tuning := cmp.Or(options.tuning, schedule.DefaultTuning)
	if options.NoPruning {
		tuning.Pruning = schedule.NeverPrune
	}
	return schedule.Spec{
		Operands: operands, Rule: options.Selection, Threads: env.Threads, Reserved: options.Reserved,
		Alpha: cmp.Or(options.Alpha, DefaultAlpha), Ablation: schedule.Ablation(options.Ablation), Tuning: tuning,
	}, nil
}

// newOperands checks that left and right can be multiplied. A nil range is all rows.
func newOperands(left, right *block.File, within *RowRange, semiring Semiring) (count.Operands, error) {
	if left.Float != right.Float || left.Cols != right.Rows {
		return count.Operands{}, errors.New("left and right differ in their value types or inner ordinals")
	}
	rows := count.Range{Next: left.Rows}
	if within != nil {
		rows = count.Range(*within)
	}
	if rows.First < 0 || rows.First > rows.Next || rows.Next > left.Rows {
		return count.Operands{}, fmt.Errorf("row ordinals %d to %d are no range of left's %d", rows.First, rows.Next, left.Rows)
	}
	return count.Operands{Left: left.Within(rows.First, rows.Next), Right: right, Rows: rows, Semiring: semiring}, nil
}

// maskWithin returns the blocks of a mask that overlap the rows, or nil for no mask.
func maskWithin(mask *block.File, rows count.Range) *block.File {
	if mask == nil {
		return nil
	}
	return mask.Within(rows.First, rows.Next)
}
