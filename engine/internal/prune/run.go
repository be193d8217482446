package prune

import (
	"context"
	"sync/atomic"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Result says what a search did.
type Result struct {
	Formed       int64 // pairs of entries that were looked at
	Panels       int
	SpilledBytes int64 // of the entries that waited for a later panel
}

// A run is a plan under way.
type run struct {
	*Plan
	*crew
	env    work.Env
	sink   block.Sink
	deal   work.Dealer
	report func(share float64)

	files  []*scratch.File // by worker: what was found in the panels before
	done   float64         // the share of right that they had
	result Result
}

// Run sends the product to the sink. Progress is told the share of the work that is done.
func (p *Plan) Run(ctx context.Context, env work.Env, sink block.Sink, deal work.Dealer, progress func(share float64)) (Result, error) {
	arena := env.Memory.NewArena()
	defer arena.Free()
	c, err := newCrew(ctx, env.Memory, arena, &p.spec, p.sizes, p.bound, p.norms)
	if err != nil {
		return Result{}, err
	}
	c.loader.size, c.loader.indexed = p.panelSize, p.trial.indexed
	r := run{Plan: p, crew: c, env: env, sink: sink, deal: deal, report: progress}
	defer func() { closeAll(r.files) }()
	for first := int64(0); first < p.spec.Right.Cols; r.result.Panels++ {
		width, err := r.searchPanel(ctx, first)
		if err != nil {
			return Result{}, err
		}
		first += int64(width)
	}
	for _, w := range c.workers {
		r.result.Formed += w.effort.formed()
	}
	return r.result, nil
}

// searchPanel loads the columns from first on that fit, does all tasks for them, and returns their number.
func (r *run) searchPanel(ctx context.Context, first int64) (width int, err error) {
	arena, cols := r.env.Memory.NewArena(), r.spec.Right.Cols
	defer arena.Free()
	wanted := min(cols-first, r.sizes.widthIn(r.loader.size))
	p, err := r.loader.load(ctx, arena, span{first: uint32(first), width: int(wanted)})
	if err != nil {
		return 0, err
	}
	if err := r.holdNorms(ctx, arena, p.span); err != nil {
		return 0, err
	}
	last, share := first+int64(p.width) == cols, float64(p.width)/float64(cols)
	var next []*scratch.File
	for i := 0; i < len(r.workers) && !last; i++ {
		next = append(next, r.env.Scratch.NewDiskFile())
	}
	defer func() {
		closeAll(r.files)
		r.files, r.done = next, r.done+share
	}()
	var searched atomic.Int64
	deal := work.InOrder
	if last {
		deal = r.deal
	}
	err = deal(ctx, len(r.workers), 0, len(r.tasks), func(ctx context.Context, worker, i int) error {
		defer func() { r.advance(share, searched.Add(int64(r.tasks[i].cost))) }()
		if last {
			return r.finishTask(ctx, p, worker, i)
		}
		return r.carryTask(ctx, p, worker, i, next[worker])
	})
	for _, file := range next {
		r.result.SpilledBytes += file.Size()
	}
	return p.width, err
}

func (r *run) holdNorms(ctx context.Context, arena *memory.Arena, s span) error {
	if !r.spec.NormsInScratch {
		return nil
	}
	norms := memory.Make[float64](arena, s.width)
	if err := arena.Err(); err != nil {
		return err
	}
	return r.norms.Hold(ctx, s.first, norms)
}

// finishTask sends a task's rows to the sink.
func (r *run) finishTask(ctx context.Context, p *panel, worker, i int) error {
	t := &r.tasks[i]
	out := outlet{final: true, write: func(rows *block.Rows, skipped int64) error { return r.sink.Write(ctx, worker, i, rows, skipped) }}
	if err := r.workers[worker].searchRows(ctx, p, t.first, t.last, r.stretchOf(t), out); err != nil {
		return err
	}
	return r.sink.Done(ctx, worker, i)
}

// carryTask keeps a task's rows in the worker's file, for the next panel.
func (r *run) carryTask(ctx context.Context, p *panel, worker, i int, file *scratch.File) error {
	t, to := &r.tasks[i], stretch{file, file.Size(), file.Size()}
	err := r.workers[worker].searchRows(ctx, p, t.first, t.last, r.stretchOf(t), outlet{write: to.append})
	t.worker, t.start, t.end = int64(worker), to.start, to.end
	return err
}

func (r *run) stretchOf(t *task) stretch {
	if r.files == nil {
		return stretch{}
	}
	return stretch{r.files[t.worker], t.start, t.end}
}

// advance reports progress within a panel that has a share of right, when tasks of so much cost are done.
func (r *run) advance(share float64, searched int64) {
	r.report(r.done + share*(r.SetupShare+(1-r.SetupShare)*float64(searched)/float64(r.allTasksCost)))
}

func closeAll(files []*scratch.File) {
	for _, file := range files {
		file.Close()
	}
}
