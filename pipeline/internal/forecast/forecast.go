// Package forecast says what a product will cost before it is computed: from its schedule, which
// is not run, and from a sample of its rows. The command plan reads it, and so does a run's warning of a full disk.
package forecast

import (
	"context"

	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
)

const hubsShown = 5

// Forecast is the cost of a job. Sizes are in bytes.
type Forecast struct {
	Layout   engine.Layout // only its Products are set if the job does not fit in its memory
	Estimate Estimate
	Formed   int64 // an estimate of [engine.Stats.Formed]
	Hubs     []Hub // the worst first

	WriterMemory, ScratchMemory int64
	// Scratch on disk: the measured peak of ingest, what the multiply adds to the block files, and the peak of all.
	IngestScratch, MultiplyScratch, PeakScratch int64
}

// Make forecasts a job's last product, and warns of what would stop it.
func Make(ctx context.Context, job graph.Job, out execute.Output) (Forecast, error) {
	s := out.Session
	s.Stage("plan")
	f := Forecast{IngestScratch: s.Env.Scratch.PeakDisk()}
	onDisk, err := f.readSchedule(ctx, out)
	if fault.KindOf(err) == fault.Resource { // the hubs and the size may show why
		s.Warnf("a run would fail: %v", err)
		f.Layout.Products, err = countProducts(ctx, out.Step)
	}
	if err != nil {
		return f, err
	}
	e, err := estimate(ctx, out, f.Layout)
	if err != nil {
		return f, err
	}
	f.Estimate, f.Formed = e.Estimate, e.formed
	f.MultiplyScratch = e.spilled + f.Layout.OtherScratch
	f.PeakScratch = max(f.IngestScratch, onDisk+f.MultiplyScratch)
	if f.Hubs, err = findHubs(ctx, job.Graph, out.Step, hubsShown); err != nil {
		return f, err
	}
	for i := range f.Hubs {
		f.Hubs[i].Share = float64(f.Hubs[i].Products) / float64(f.Layout.Products)
	}
	warn(s, shortages(diskLimits(s, job), estimated, f.Estimate.Bytes, f.PeakScratch), f.Hubs)
	return f, nil
}

// readSchedule sets the multiply up as a run does, and returns the scratch that is then on disk.
func (f *Forecast) readSchedule(ctx context.Context, out execute.Output) (onDisk int64, err error) {
	files, err := out.CreateDry()
	if err != nil {
		return 0, err
	}
	defer files.Close()
	schedule, err := out.Schedule(ctx, execute.Part{}, files.Destination)
	if err != nil {
		return 0, err
	}
	defer schedule.Close()
	scratch := out.Session.Env.Scratch
	f.Layout, f.WriterMemory, f.ScratchMemory = schedule.Layout(), files.Memory(), scratch.Resident()
	return scratch.OnDisk(), nil
}

func countProducts(ctx context.Context, s execute.Step) (int64, error) {
	all, err := engine.Cut(ctx, s.Session.Env, s.Left.Blocks, s.Right.Blocks, nil, 1)
	if err != nil {
		return 0, err
	}
	return all[0].Products, nil
}
