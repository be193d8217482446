package engine

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/sage-pipe/sage-pipe/engine/internal/count"
	"github.com/sage-pipe/sage-pipe/engine/internal/prune"
	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/engine/internal/worker"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Multiply sends left × right to the sink. It is [Prepare] and then [Schedule.Run].
func Multiply(ctx context.Context, env work.Env, left, right *block.File, sink block.Sink, options Options) (Stats, error) {
	if options.Tap != nil {
		sink = options.Tap(sink)
	}
	s, err := Prepare(ctx, env, left, right, options)
	if err != nil {
		return Stats{}, err
	}
	defer s.Close()
	if options.Planned != nil {
		if err := options.Planned(s.Layout()); err != nil {
			return Stats{}, err
		}
	}
	return s.Run(ctx, sink)
}

// Schedule is a multiplication that is ready to run.
type Schedule struct {
	env      work.Env
	progress func(done, total int64)
	deal     work.Dealer
	decided  *schedule.Schedule // nil if the product is pruned
	search   *prune.Plan        // nil unless it is
	layout   Layout

	arena    *memory.Arena    // holds the tasks, and the norms of right's columns if they fit
	norms    *selection.Norms // nil unless a similarity or a search needs them
	ownNorms ColumnNorms      // used if the options bring none
}

// Prepare schedules left × right for at most env.Threads workers. Both matrices must have the same
// type of values. The memory for right and the workers stays free until the schedule runs.
// The schedule must be closed.
func Prepare(ctx context.Context, env work.Env, left, right *block.File, options Options) (*Schedule, error) {
	spec, err := newSpec(env, left, right, options)
	if err != nil {
		return nil, err
	}
	// Scratch keeps what it has in memory, and gets little more from here on.
	if err := env.Scratch.Shrink(env.Scratch.Resident() + (env.Memory.Available()-spec.Reserved)/8); err != nil {
		return nil, err
	}
	counts, err := count.Products(ctx, env, spec.Budget(env), spec.Operands, spec.Rule.Mask)
	if err != nil {
		return nil, err
	}
	defer counts.Close()
	s := &Schedule{env: env, progress: options.Progress, deal: options.Deal, arena: env.Memory.NewArena()}
	if s.deal == nil {
		s.deal = work.InOrder
	}
	if err := s.decide(ctx, spec, counts, cmp.Or(options.Norms, &s.ownNorms)); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// decide plans a search if that is faster, and otherwise schedules the plain product.
func (s *Schedule) decide(ctx context.Context, spec schedule.Spec, counts *count.Counts, kept *ColumnNorms) (err error) {
	mayPrune := prune.MayPay(&spec, &counts.Totals)
	if mayPrune || counts.Work > 0 && spec.Rule.Similarity != selection.NoSimilarity {
		if spec.NormsInScratch, err = s.computeNorms(ctx, spec, kept); err != nil {
			return err
		}
	}
	if mayPrune {
		if s.search, err = prune.NewPlan(ctx, s.env, spec, counts, s.norms); err != nil {
			return err
		}
	}
	if s.search != nil {
		s.layout = searchLayout(s.search, &counts.Totals)
	} else if s.decided, err = schedule.New(ctx, s.env, s.arena, spec, counts); err == nil {
		s.layout = layoutOf(s.decided)
	}
	return err
}

// computeNorms sets s.norms. Those of right's columns stay in scratch if they would take over a third of the budget.
func (s *Schedule) computeNorms(ctx context.Context, spec schedule.Spec, kept *ColumnNorms) (inScratch bool, err error) {
	s.norms, err = spec.Rule.NewNorms(ctx, s.env, spec.Budget(s.env), spec.Left, spec.Rows.First, spec.Rows.Next, spec.Right, kept)
	if err != nil || spec.Rule.Similarity == selection.NoSimilarity {
		return false, err
	}
	if 8*spec.Right.Cols > spec.Budget(s.env)/3 {
		return true, nil
	}
	all := memory.Make[float64](s.arena, int(spec.Right.Cols))
	if err := s.arena.Err(); err != nil {
		return false, err
	}
	return false, s.norms.Hold(ctx, 0, all)
}

// Layout returns what running the schedule will take.
func (s *Schedule) Layout() Layout { return s.layout }

// Costs returns consecutive ranges that cover the rows of a pruned product. In place of its
// products, each has an estimate of its time, in any unit. It returns nil for a plain product.
func (s *Schedule) Costs() (shares []Share) {
	if s.search != nil {
		for _, share := range s.search.Costs() {
			shares = append(shares, Share{RowRange(share.Range), share.Work})
		}
	}
	return shares
}

// Run sends the product to the sink. Call it at most once.
func (s *Schedule) Run(ctx context.Context, sink block.Sink) (Stats, error) {
	if s.search != nil {
		return s.runSearch(ctx, sink)
	}
	d := s.decided
	done, err := worker.Run(ctx, s.env, d, s.norms, sink, s.deal, s.progress)
	if overflow, ok := errors.AsType[*worker.OverflowError](err); ok {
		err = (*OverflowError)(overflow)
	}
	if err != nil {
		return Stats{}, err
	}
	return Stats{
		Float: d.Left.Float, Products: d.Counts.Products, Panels: max(1, len(d.Panels)), ByColumn: d.Method == schedule.ColumnPanels,
		Workers: d.Split.Workers, SharedPieces: d.SharedPieces(),
		SpilledBytes: done.SpilledBytes, Overflows: done.Overflows, Kernels: done.Kernels, Formed: done.Formed,
	}, nil
}

func (s *Schedule) runSearch(ctx context.Context, sink block.Sink) (Stats, error) {
	products := s.layout.Products
	done, err := s.search.Run(ctx, s.env, sink, s.deal, func(share float64) {
		if s.progress != nil {
			s.progress(min(products, int64(math.Round(share*float64(products)))), products)
		}
	})
	if err != nil {
		return Stats{}, err
	}
	return Stats{
		Float: true, Products: products, Panels: done.Panels, ByColumn: done.Panels > 1, Workers: s.layout.Workers,
		SpilledBytes: done.SpilledBytes, Pruned: true, Formed: done.Formed,
	}, nil
}

// Close frees the schedule's memory and scratch. Its layout stays valid.
func (s *Schedule) Close() {
	s.arena.Free()
	if s.search != nil {
		s.search.Close()
	}
	if s.norms != nil {
		s.norms.Close()
	}
	s.ownNorms.Close()
}

func layoutOf(d *schedule.Schedule) Layout {
	return Layout{
		Products: d.Counts.Products, Work: d.Counts.Work, Workers: d.Split.Workers, Panels: max(1, len(d.Panels)),
		ByColumn: d.Method == schedule.ColumnPanels, RightMemory: d.RightMemory, WorkerMemory: d.WorkerMemory,
		MostSpilled: d.MostSpilled(), OtherScratch: d.OtherScratch(),
	}
}

func searchLayout(p *prune.Plan, counts *count.Totals) Layout {
	return Layout{
		Products: counts.Products, Work: counts.Work, Workers: p.Workers, Panels: p.Panels, ByColumn: p.Panels > 1,
		RightMemory: p.PanelMemory, WorkerMemory: p.WorkerMemory, MostSpilled: p.Spilled,
		Pruned: true, Formed: p.Formed, Entries: p.Entries, SetupShare: p.SetupShare,
	}
}
