package engine

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync/atomic"

	"github.com/sage-pipe/sage-pipe/engine/internal/buffer"
	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// DefaultAlpha is the paper's α.
const DefaultAlpha = 0.125

// Options configure a multiplication.
type Options struct {
	// Alpha is the size of a worker's output buffer as a share of the largest
	// row. The buffer is larger when memory is ample, and smaller when it is short.
	Alpha float64
	// Reserved is the memory that the sink has yet to take from the ledger.
	Reserved int64
	// Progress, if set, is called concurrently with the products done so far.
	Progress func(done, total int64)

	tuning tuning
}

// tuning holds the thresholds that tests lower to reach every path with small matrices.
type tuning struct {
	sharedProducts int64 // a row with more products is shared between workers
	denseCols      int64 // the most columns of a dense accumulator
	ampleRow       int64 // the output buffer's size when memory is ample, whatever α
}

var defaultTuning = tuning{sharedProducts: 1 << 24, denseCols: 1 << 21, ampleRow: 1 << 20}

// Stats describe a finished multiplication.
type Stats struct {
	Float        bool // the values were float64, not int64
	Products     int64
	Panels       int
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
	left, right *block.File
	sink        block.Sink
	arena       *memory.Arena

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

// Multiply sends left × right to the sink, with at most env.Threads workers.
// Both matrices must have the same type of values.
func Multiply(ctx context.Context, env work.Env, left, right *block.File, sink block.Sink, options Options) (Stats, error) {
	if left.Float != right.Float || left.Cols != right.Rows {
		return Stats{}, errors.New("left and right differ in their value types or inner ordinals")
	}
	if options.Alpha == 0 {
		options.Alpha = DefaultAlpha
	}
	if options.tuning == (tuning{}) {
		options.tuning = defaultTuning
	}
	p := &product{
		Options: options, env: env, left: left, right: right, sink: sink,
		arena: env.Memory.NewArena(), runs: env.Scratch.NewDiskFile(),
	}
	defer p.close()
	if err := p.plan(ctx); err != nil {
		return Stats{}, err
	}
	if len(p.tasks) > 0 {
		if err := p.run(ctx); err != nil {
			return Stats{}, err
		}
	}
	return p.stats(), nil
}

func (p *product) plan(ctx context.Context) error {
	// Scratch keeps what it has in memory, and gets little more from here on.
	if err := p.env.Scratch.Shrink(p.env.Scratch.Resident() + (p.env.Memory.Available()-p.Reserved)/8); err != nil {
		return err
	}
	rowProducts := p.env.Scratch.NewFile()
	defer rowProducts.Close()
	if err := p.count(ctx, rowProducts); err != nil || p.counts.products == 0 {
		return err
	}
	if err := p.splitMemory(); err != nil {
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
	var largest int64
	for _, panel := range p.panels {
		largest = max(largest, panel.Size(p.right))
	}
	panelBuffer := memory.Make[byte](p.arena, int(largest))
	for i := range p.split.workers {
		p.workers = append(p.workers, newWorker(p, i))
	}
	if err := p.arena.Err(); err != nil {
		return err
	}
	for i, panel := range p.panels {
		if p.rightBuffer, err = buffer.LoadRight(ctx, p.env.Memory, p.split.workers, p.right, panel, panelBuffer); err != nil {
			return err
		}
		if err := p.pass(ctx, leftFor(i), i == len(p.panels)-1); err != nil {
			return err
		}
	}
	return nil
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
		if p.tasks[first].long {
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
		if p.tasks[first+i].long {
			return p.workers[worker].spillPieces(ctx, first+i)
		}
		return p.workers[worker].spillRows(&p.tasks[first+i])
	})
}

// finishRows delivers the rows of tasks first to next-1, none of which is long.
func (p *product) finishRows(ctx context.Context, first, next int) error {
	base := p.delivered
	p.delivered += next - first
	return work.Each(ctx, len(p.workers), next-first, func(ctx context.Context, worker, i int) error {
		return p.workers[worker].finishRows(ctx, &p.tasks[first+i], base+i)
	})
}

func (p *product) advance(products int) {
	if p.Progress != nil {
		p.Progress(p.done.Add(int64(products)), p.counts.products)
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
		Float: p.left.Float, Products: p.counts.products, Panels: max(1, len(p.panels)), Workers: len(p.workers),
		SpilledBytes: p.runs.Size() + p.pieces.spilled,
	}
	for _, t := range p.tasks {
		if t.pieces > 1 || p.left.IsPiece(int(t.block)) {
			s.SharedPieces++
		}
	}
	for _, w := range p.workers {
		usage := w.accumulator.Usage()
		s.Overflows += w.overflows
		s.Kernels.Copy += usage.Copy
		s.Kernels.Small += usage.Small
		s.Kernels.Dense += usage.Dense
		s.Kernels.Hash += usage.Hash
	}
	return s
}

func (p *product) close() {
	p.arena.Free()
	p.runs.Close()
	p.pieces.close()
}
