package engine

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync/atomic"

	"github.com/sage-pipe/sage-pipe/engine/internal/buffer"
	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// DefaultAlpha is the paper's α.
const DefaultAlpha = 0.125

// Options configure a multiplication.
type Options struct {
	Semiring Semiring
	Selection
	// Rows, if set, are the only ones to count, compute and deliver.
	Rows *RowRange
	// Norms, if set, spares each range of rows after the first a pass over all of right.
	Norms *ColumnNorms
	// Alpha is the size of a worker's output buffer as a share of the largest
	// row. The buffer is larger when memory is ample, and smaller when it is short.
	Alpha float64
	// Reserved is the memory that the sink has yet to take from the ledger.
	Reserved int64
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

	tuning tuning
}

// Ablation switches the paper's strategies off, to measure what they are worth.
type Ablation struct {
	NoBlockAllocation    bool // a task is one row, and no row is shared for its products
	NoPartialAggregation bool // every product is spilled, and added up only by the merge
}

// tuning holds the thresholds that tests lower to reach every path with small matrices.
type tuning struct {
	sharedProducts int64 // a row with more products is shared between workers
	denseCols      int64 // the most columns of a dense accumulator
	ampleRow       int64 // the output buffer's size when memory is ample, whatever α
	// Panels are cut by column if that reads at most this many entries for each product that it keeps from spilling.
	readsPerProduct int64
}

var defaultTuning = tuning{sharedProducts: 1 << 24, denseCols: 1 << 21, ampleRow: 1 << 20, readsPerProduct: 4}

// Stats describe a finished multiplication.
type Stats struct {
	Float        bool // the values were float64, not int64
	Products     int64
	Panels       int
	ByColumn     bool // the panels were cut by column
	SpilledBytes int64
	Workers      int
	SharedPieces int64 // pieces of rows that several workers shared
	Overflows    int64 // times that a row overflowed the output buffer
	Kernels      kernel.Usage
}

// OverflowError reports an entry of the product that does not fit in int64.
type OverflowError struct{ Row, Col uint32 }

func (e *OverflowError) Error() string {
	return fmt.Sprintf("the entry at row ordinal %d, column ordinal %d overflows int64", e.Row, e.Col)
}

// product is the state of one multiplication.
type product struct {
	Options
	env         work.Env
	rows        RowRange
	left, right *block.File // left has only the blocks that overlap rows
	sink        block.Sink
	arena       *memory.Arena

	selects    bool             // there is a selection, other than a mask
	norms      *selection.Norms // nil without a similarity
	ownNorms   ColumnNorms      // stand in for Options.Norms
	normsPaged bool             // those of the columns do not all fit
	byColumn   bool             // panels are cut by column, so their sums are final

	longMaskRows []uint32 // those that span blocks

	counts  counts
	split   split
	panels  []buffer.Panel
	tasks   []task
	workers []*worker

	runs   *scratch.File // partial sums of earlier panels
	pieces pieceStore    // partial sums of long rows

	// What is loaded for the current panel.
	leftBuffer  *buffer.Left
	rightBuffer *buffer.Right

	delivered int // the sink's tasks so far
	done      atomic.Int64
}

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
type Schedule struct{ p *product }

// Prepare schedules left × right for at most env.Threads workers. Both matrices must have the same
// type of values. The memory for right and the workers stays free until the schedule runs.
// The schedule must be closed.
func Prepare(ctx context.Context, env work.Env, left, right *block.File, options Options) (*Schedule, error) {
	p, err := newProduct(env, left, right, nil, options)
	if err != nil {
		return nil, err
	}
	if err := p.plan(ctx); err != nil {
		p.close()
		return nil, err
	}
	return &Schedule{p}, nil
}

// Layout returns what running the schedule will take.
func (s *Schedule) Layout() Layout { return s.p.layout() }

// Run sends the product to the sink. Call it at most once.
func (s *Schedule) Run(ctx context.Context, sink block.Sink) (Stats, error) {
	if s.p.sink = sink; len(s.p.tasks) > 0 {
		if err := s.p.run(ctx); err != nil {
			return Stats{}, err
		}
	}
	return s.p.stats(), nil
}

// Close frees the schedule's memory and scratch.
func (s *Schedule) Close() { s.p.close() }

func newProduct(env work.Env, left, right *block.File, sink block.Sink, options Options) (*product, error) {
	if left.Float != right.Float || left.Cols != right.Rows {
		return nil, errors.New("left and right differ in their value types or inner ordinals")
	}
	rows, err := options.Rows.orAll(left)
	if err != nil {
		return nil, err
	}
	if options.Mask != nil {
		options.Mask = options.Mask.Within(rows.First, rows.Next)
	}
	if options.Alpha == 0 {
		options.Alpha = DefaultAlpha
	}
	if options.tuning == (tuning{}) {
		options.tuning = defaultTuning
	}
	if options.Ablation.NoBlockAllocation {
		options.tuning.sharedProducts = math.MaxInt64
	}
	p := &product{
		Options: options, env: env, rows: rows, left: left.Within(rows.First, rows.Next), right: right, sink: sink,
		selects: options.Selection != Selection{Mask: options.Mask},
		arena:   env.Memory.NewArena(), runs: env.Scratch.NewDiskFile(),
	}
	p.findLongMaskRows()
	return p, nil
}

func (p *product) plan(ctx context.Context) error {
	// Scratch keeps what it has in memory, and gets little more from here on.
	if err := p.env.Scratch.Shrink(p.env.Scratch.Resident() + (p.env.Memory.Available()-p.Reserved)/8); err != nil {
		return err
	}
	rowProducts := p.env.Scratch.NewFile()
	defer rowProducts.Close()
	if err := p.count(ctx, rowProducts); err != nil || p.counts.work == 0 {
		return err
	}
	if err := p.computeNorms(ctx); err != nil {
		return err
	}
	if err := p.splitMemory(ctx); err != nil {
		return err
	}
	return p.cutTasks(ctx, rowProducts)
}

// budget returns the bytes that the next step may take.
func (p *product) budget() int64 { return p.env.Spare() - p.Reserved }

func (p *product) run(ctx context.Context) error {
	leftFor, closeLeft, err := p.splitLeft(ctx)
	if err != nil {
		return err
	}
	defer closeLeft()
	panelBuffer := memory.Make[byte](p.arena, int(p.largestPanel()))
	for i := range p.split.workers {
		p.workers = append(p.workers, newWorker(ctx, p, i))
	}
	if err := p.arena.Err(); err != nil {
		return err
	}
	for i, panel := range p.panels {
		if err := p.load(ctx, panel, panelBuffer); err != nil {
			return err
		}
		if err := p.pass(ctx, leftFor(i), i == len(p.panels)-1); err != nil {
			return err
		}
	}
	return nil
}

func (p *product) load(ctx context.Context, panel buffer.Panel, into []byte) (err error) {
	if size := p.normBytes() * panel.Width(); size > 0 {
		if err := p.norms.Hold(ctx, panel.FirstCol, memory.Cast[float64](into[:size])); err != nil {
			return err
		}
		into = into[size:]
	}
	p.rightBuffer, err = buffer.LoadRight(ctx, p.env.Memory, p.split.workers, p.right, panel, into)
	return err
}

// normBytes returns what a panel spends on the norm of each of its columns.
func (p *product) normBytes() int64 {
	if p.byColumn && p.normsPaged {
		return 8
	}
	return 0
}

// pass streams left past the loaded panel.
func (p *product) pass(ctx context.Context, left buffer.Loader, last bool) error {
	arena := p.env.Memory.NewArena()
	defer arena.Free()
	p.leftBuffer = buffer.NewLeft(arena, p.split.workers, p.left.BufferSize(), left)
	if err := arena.Err(); err != nil {
		return err
	}
	if !last {
		return p.spillTasks(ctx, 0, len(p.tasks))
	}
	for first := 0; first < len(p.tasks); {
		next, finish := p.stretchEnd(first), p.finishRows
		if p.tasks[first].long() {
			finish = p.finishLongRows
		}
		if err := finish(ctx, first, next); err != nil {
			return err
		}
		first = next
	}
	return nil
}

// spillTasks keeps the partial sums that tasks first to next-1 make of the loaded panel.
func (p *product) spillTasks(ctx context.Context, first, next int) error {
	return work.Each(ctx, len(p.workers), next-first, func(ctx context.Context, worker, i int) error {
		if p.tasks[first+i].long() {
			return p.workers[worker].spillPieces(ctx, first+i)
		}
		return p.workers[worker].spillRows(ctx, &p.tasks[first+i])
	})
}

// finishRows delivers the rows of tasks first to next-1, none of which is long.
func (p *product) finishRows(ctx context.Context, first, next int) error {
	return p.deliverTasks(ctx, next-first, func(ctx context.Context, w *worker, i, number int) error {
		return w.finishRows(ctx, &p.tasks[first+i], number)
	})
}

// deliverTasks has the workers write the sink's next n tasks: the i-th under the given number.
func (p *product) deliverTasks(ctx context.Context, n int, write func(ctx context.Context, w *worker, i, number int) error) error {
	base := p.delivered
	p.delivered += n
	return work.Each(ctx, len(p.workers), n, func(ctx context.Context, worker, i int) error {
		if err := write(ctx, p.workers[worker], i, base+i); err != nil {
			return err
		}
		return p.sink.Done(ctx, worker, base+i)
	})
}

// advance reports that a task is through with the loaded panel.
func (p *product) advance(t *task) {
	if p.Progress != nil {
		share := float64(p.done.Add(t.products)) / float64(p.counts.work) / float64(len(p.panels))
		p.Progress(int64(share*float64(p.counts.products)), p.counts.products)
	}
}

// one returns the word for 1, which an all-ones matrix leaves out.
func (p *product) one() uint64 {
	if p.left.Float {
		return math.Float64bits(1)
	}
	return 1
}

func (p *product) stats() Stats {
	s := Stats{
		Float: p.left.Float, Products: p.counts.products, Panels: max(1, len(p.panels)), ByColumn: p.byColumn, Workers: len(p.workers),
		SpilledBytes: p.runs.Size() + p.pieces.spilled,
	}
	for _, t := range p.tasks {
		if t.pieces > 1 || p.left.IsPiece(int(t.block)) {
			s.SharedPieces++
		}
	}
	for _, w := range p.workers {
		usage := w.accumulator.Usage()
		s.Overflows += w.overflowCount()
		s.Kernels.Copy += usage.Copy
		s.Kernels.Small += usage.Small
		s.Kernels.Dense += usage.Dense
		s.Kernels.Sweep += usage.Sweep
		s.Kernels.Masked += usage.Masked
		s.Kernels.Wide += usage.Wide
	}
	return s
}

func (p *product) close() {
	p.arena.Free()
	p.runs.Close()
	p.pieces.close()
	if p.norms != nil {
		p.norms.Close()
	}
	p.ownNorms.Close()
}
