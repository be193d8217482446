package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/KimMachineGun/automemlimit/memlimit"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const hubsShown = 5

// Forecast is what [Plan] finds out about a job.
type Forecast struct {
	Status       string `json:"status"`
	LeftEntries  int64  `json:"left_entries"`
	RightEntries int64  `json:"right_entries"`
	// Products is exact, and takes no selection into account.
	Products int64       `json:"products"`
	Estimate Estimate    `json:"estimate"`
	Workers  int         `json:"workers"`
	Panels   int         `json:"panels"` // 0 if the job does not fit in its memory
	Memory   MemorySplit `json:"memory_bytes"`
	Scratch  ScratchNeed `json:"scratch_bytes"`
	Hubs     []Hub       `json:"hubs"` // the worst first
	Warnings []string    `json:"warnings,omitempty"`
}

// MemorySplit is the budget, and its main parts during the multiply, in bytes.
type MemorySplit struct {
	Budget  int64 `json:"budget"`
	Right   int64 `json:"right"` // its largest panel
	Workers int64 `json:"workers"`
	Output  int64 `json:"output"`
	Scratch int64 `json:"scratch"` // block files and ids that stay in memory
}

// ScratchNeed is bytes of scratch on disk.
type ScratchNeed struct {
	Ingest int64 `json:"ingest"` // the measured peak of reading and sorting the inputs
	Spills int64 `json:"spills"` // an estimate of what the multiply adds to the block files
	Peak   int64 `json:"peak"`   // of the whole run
}

// Plan says what a job would cost, and computes only a sample of its rows. It reads the
// inputs, with a work_dir prepares or reuses their block files, and leaves the output alone.
func Plan(ctx context.Context, job Job, options ...Option) (Forecast, error) {
	r := newRun(job, options)
	var forecast Forecast
	err := r.within(func() error {
		return r.withOperands(ctx, func(o *operands) (err error) {
			forecast, err = r.forecast(ctx, o)
			return err
		})
	})
	if err != nil {
		return Forecast{Status: StatusError}, err
	}
	forecast.Warnings = r.summary.Warnings
	return forecast, nil
}

var errPlanned = errors.New("only the layout is wanted")

func (r *run) forecast(ctx context.Context, o *operands) (f Forecast, err error) {
	r.meter.stage("plan")
	f = Forecast{Status: StatusOK, LeftEntries: o.Left.Entries, RightEntries: o.Right.Entries}
	f.Scratch.Ingest = r.env.Scratch.PeakDisk()
	// The multiply is started as in a run, and stopped once it has split the memory.
	var layout engine.Layout
	var held int64
	_, err = r.dryWrite(ctx, o, func(writer *dataset.Writer) error {
		_, err := r.multiplyInto(ctx, o, writer, engine.Options{Planned: func(l engine.Layout) error {
			layout, held = l, r.env.Scratch.OnDisk()
			f.Memory = MemorySplit{Right: l.RightMemory, Workers: l.WorkerMemory, Output: writer.Memory(), Scratch: r.env.Scratch.Resident()}
			return errPlanned
		}})
		return err
	})
	if fault.KindOf(err) == fault.Resource { // the hubs and the size may show why
		r.addWarning(fmt.Sprintf("a run would fail: %v", err))
		shares, err := engine.Cut(ctx, r.env, o.Left, o.Right, nil, 1)
		if err != nil {
			return f, err
		}
		layout.Products = shares[0].Products
	} else if !errors.Is(err, errPlanned) {
		return f, err
	}
	f.Memory.Budget = cmp.Or(r.job.Engine.Memory, defaultMemory(memlimit.FromSystem, memlimit.FromCgroup))
	f.Products, f.Workers, f.Panels = layout.Products, layout.Workers, layout.Panels
	if f.Estimate, f.Scratch.Spills, err = r.estimate(ctx, o, layout); err != nil {
		return f, err
	}
	f.Scratch.Spills += layout.OtherScratch
	f.Scratch.Peak = max(f.Scratch.Ingest, held+f.Scratch.Spills)
	if f.Hubs, err = r.hubs(ctx, o, hubsShown); err != nil {
		return f, err
	}
	for i := range f.Hubs {
		f.Hubs[i].Share = float64(f.Hubs[i].Products) / float64(f.Products)
	}
	r.warnOfShortages(r.shortages(estimated, f.Estimate.Bytes, f.Scratch.Peak), f.Hubs)
	return f, nil
}

// withOperands calls use with the job's block files, whatever the state of its output.
func (r *run) withOperands(ctx context.Context, use func(*operands) error) error {
	if r.job.Engine.WorkDir != "" {
		l, err := r.list(ctx)
		if err != nil {
			return err
		}
		return r.withStored(ctx, l, "", func(_ *workdir.Entry, g *workdir.Generation) error {
			if err := r.shrinkScratch(); err != nil {
				return err
			}
			return use(storedOperands(g))
		})
	}
	in, err := r.openInputs(ctx)
	if err != nil {
		return err
	}
	defer in.close()
	o, err := r.ingest(ctx, in)
	if err != nil {
		return err
	}
	r.inner = in.inner()
	return use(o)
}
