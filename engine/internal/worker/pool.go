package worker

import (
	"context"

	"github.com/sage-pipe/sage-pipe/engine/internal/buffer"
	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/engine/internal/spill"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// A pool spreads tasks over the workers, and keeps their partial sums from one panel to the next.
type pool struct {
	ledger   *memory.Ledger
	schedule *schedule.Schedule
	workers  []*worker
	outlet   *outlet
	long     *longMerger

	runs   *scratch.File // the partial sums of ordinary rows, and of carried ones
	trails []spill.Trail // by task; nil with one panel
	keyed  *keyedStore   // the partial sums of long rows

	waveEnd int // the long tasks before this one have had their last panel
}

// newPool returns a pool with buffers from the arena. Check the arena's error before using it.
func newPool(ctx context.Context, env work.Env, arena *memory.Arena, s *schedule.Schedule, norms *selection.Norms, out *outlet) *pool {
	p := &pool{
		ledger: env.Memory, schedule: s, outlet: out,
		runs: env.Scratch.NewDiskFile(), keyed: &keyedStore{space: env.Scratch},
	}
	if len(s.Panels) > 1 {
		p.trails = memory.Make[spill.Trail](arena, len(s.Tasks))
	}
	p.long = &longMerger{env: env, schedule: s, outlet: p.outlet, colBits: colBits(s)}
	for range s.Split.Workers {
		w := newWorker(ctx, arena, s, norms)
		p.workers, p.long.batchers = append(p.workers, w), append(p.long.batchers, &w.batcher)
	}
	return p
}

// multiplyPanel does all tasks for one loaded panel. The last panel finishes the rows.
func (p *pool) multiplyPanel(ctx context.Context, left buffer.Loader, right *buffer.Right, done *meter, last bool) error {
	s, arena := p.schedule, p.ledger.NewArena()
	defer arena.Free()
	in := pass{left: buffer.NewLeft(arena, len(p.workers), s.Left.BufferSize(), left), right: right, meter: done, last: last}
	if err := arena.Err(); err != nil {
		return err
	}
	if !last {
		return p.spillTasks(ctx, in, 0, len(s.Tasks))
	}
	for first := 0; first < len(s.Tasks); {
		next, finish := s.GroupEnd(first), p.finishRows
		if s.Tasks[first].Long() {
			finish = p.finishLongRows
		}
		if err := finish(ctx, in, first, next); err != nil {
			return err
		}
		first = next
	}
	return nil
}

// spillTasks does tasks first to next-1, and keeps their partial sums. In the last panel it does only the long ones.
func (p *pool) spillTasks(ctx context.Context, in pass, first, next int) error {
	s := p.schedule
	return work.Each(ctx, len(p.workers), next-first, func(ctx context.Context, worker, i int) error {
		w, index := p.workers[worker], first+i
		switch t := &s.Tasks[index]; {
		case !t.Long() && !in.last:
			return w.spillRows(ctx, in, t, p.runs, p.trail(index))
		case t.Long() && !s.CarriesLongRows():
			return w.keyer.spill(ctx, in, index, p.keyed)
		case t.Long() && !s.ContinuesRow(index):
			return w.keyer.carry(ctx, in, index, p.keyed, p.runs, p.trail(index))
		}
		return nil
	})
}

func (p *pool) trail(task int) *spill.Trail {
	if p.trails == nil {
		return new(spill.Trail)
	}
	return &p.trails[task]
}

// finishRows delivers the rows of tasks first to next-1, none of which is long.
func (p *pool) finishRows(ctx context.Context, in pass, first, next int) error {
	return p.outlet.each(ctx, next-first, func(ctx context.Context, worker, i int, deliver func(*block.Rows) error) error {
		return p.workers[worker].sumRows(ctx, in, &p.schedule.Tasks[first+i], p.runs, p.trail(first+i).Latest, deliver)
	})
}

// finishLongRows delivers the rows of tasks first to next-1, all of which are long.
func (p *pool) finishLongRows(ctx context.Context, in pass, first, next int) error {
	s := p.schedule
	if first >= p.waveEnd {
		p.waveEnd = s.LongWaveEnd(first)
		if err := p.spillTasks(ctx, in, first, p.waveEnd); err != nil {
			return err
		}
	}
	if len(s.Panels) == 1 && next == p.waveEnd {
		defer p.keyed.close() // it holds nothing of later tasks
	}
	sums := p.keyed.take(first, next, s.Tasks[first].FirstRow, s.Tasks[next-1].LastRow)
	if s.Rule.Ranks() {
		return deliverRanked(ctx, p.long, sums)
	}
	return p.long.deliver(ctx, sums, selects(s.Rule))
}

func (p *pool) result() Result {
	r := Result{SpilledBytes: p.runs.Size() + p.keyed.spilled}
	for _, w := range p.workers {
		usage := w.summer.accumulator.Usage()
		r.Formed += w.reader.formed
		r.Overflows += w.keyer.overflowCount()
		r.Kernels.Copy += usage.Copy
		r.Kernels.Small += usage.Small
		r.Kernels.Dense += usage.Dense
		r.Kernels.Sweep += usage.Sweep
		r.Kernels.Repeat += usage.Repeat
		r.Kernels.Octets += usage.Octets
		r.Kernels.Masked += usage.Masked
		r.Kernels.Wide += usage.Wide
		r.Kernels.Tiled += usage.Tiled
		r.Kernels.Sifted += usage.Sifted
	}
	return r
}

func (p *pool) close() {
	p.runs.Close()
	p.keyed.close()
}
