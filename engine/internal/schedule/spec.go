package schedule

import (
	"github.com/sage-pipe/sage-pipe/engine/internal/count"
	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Spec is what to multiply, and under which limits.
type Spec struct {
	count.Operands
	Rule     selection.Rule
	Threads  int
	Alpha    float64 // the size of the output buffer, as a share of the largest row
	Reserved int64   // bytes of the ledger to leave for the sink
	// NormsInScratch says that a similarity needs the norms of right's columns, and they do not all fit in memory.
	NormsInScratch bool
	Ablation       Ablation
	Tuning         Tuning
}

// Budget returns the bytes that the multiplication may take now.
func (s *Spec) Budget(env work.Env) int64 { return env.Spare() - s.Reserved }

// OrderMatters reports whether sums are rounded. Such a sum may only be extended
// by its next product, never added to another partial sum.
func (s *Spec) OrderMatters() bool {
	return s.Left.Float && s.Semiring == kernel.PlusTimes && (!s.Left.Ones || !s.Right.Ones)
}

// CarriesLongRows reports whether each long row has tasks of its own, which one worker does in order.
func (s *Spec) CarriesLongRows() bool { return s.OrderMatters() && !s.Ablation.NoPartialAggregation }

// Ablation switches off the sizing of tasks by work, and the summing of products before they spill.
type Ablation struct{ NoBlockAllocation, NoPartialAggregation bool }

// Tuning holds the thresholds that tests lower to reach every path with small matrices.
type Tuning struct {
	SharedWork int64 // a row with more work is long, and shared between workers unless order matters
	DenseCols  int64 // the most columns of a dense accumulator
	AmpleRow   int64 // the output buffer's entries when memory is ample, whatever α
	// ReadsPerProduct is how many entries column panels may read for each product that they keep from spilling.
	ReadsPerProduct int64
	Pruning         Pruning
}

// Pruning says when a product that can be pruned is.
type Pruning uint8

// The choices.
const (
	PruneIfFaster Pruning = iota
	NeverPrune
	AlwaysPrune
)

// DefaultTuning is what all but tests use.
var DefaultTuning = Tuning{SharedWork: 1 << 24, DenseCols: 1 << 21, AmpleRow: 1 << 20, ReadsPerProduct: 4}
