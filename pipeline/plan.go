package pipeline

import (
	"context"

	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/forecast"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/output"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/source"
)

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

	Method string `json:"method,omitempty"` // empty if the job does not fit in its memory
	// FormedProducts estimates the products that the method will look at.
	FormedProducts int64 `json:"formed_products"`
}

// Estimate is the size of a job's result, with its selection applied.
type Estimate struct {
	Rows    int64 `json:"rows"`
	Entries int64 `json:"entries"`
	Bytes   int64 `json:"bytes"`
	// SampledShare is the share of the work that was done to find out. At 1, rows and entries are exact.
	SampledShare float64 `json:"sampled_share"`
}

// Hub is an inner id that causes many products.
type Hub struct {
	ID           string  `json:"id"` // as messages show it
	LeftEntries  int64   `json:"left_entries"`
	RightEntries int64   `json:"right_entries"`
	Products     int64   `json:"products"`
	Share        float64 `json:"share"` // of all products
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
	s, parsed, err := openJob(job, options)
	if err != nil {
		return Forecast{Status: StatusError}, err
	}
	defer s.Close()
	result, err := plan(ctx, s, parsed)
	if err != nil {
		return Forecast{Status: StatusError}, err
	}
	result.Warnings = s.Close()
	return result, nil
}

func plan(ctx context.Context, s *session.Session, job graph.Job) (result Forecast, err error) {
	job.WorkDir.Plan = "" // it writes no checkpoints
	inputs, err := source.Open(ctx, s, job)
	if err != nil {
		return result, err
	}
	defer inputs.Close()
	err = inputs.Supply(ctx, func(ready source.Ready) error {
		out, err := execute.NewOutput(ctx, ready.Step, output.Options(s, job, nil))
		if err != nil {
			return err
		}
		f, err := forecast.Make(ctx, job, out)
		result = newForecast(f, ready.Step)
		return err
	})
	return result, err
}

func newForecast(f forecast.Forecast, step execute.Step) Forecast {
	hubs := make([]Hub, len(f.Hubs))
	for i, hub := range f.Hubs {
		hubs[i] = Hub(hub)
	}
	return Forecast{
		Status: StatusOK, LeftEntries: step.Left.Blocks.Entries, RightEntries: step.Right.Blocks.Entries,
		Products: f.Layout.Products, Estimate: Estimate(f.Estimate), Workers: f.Layout.Workers, Panels: f.Layout.Panels, Hubs: hubs,
		Method: methodOf(f.Layout.Pruned, f.Layout.Panels), FormedProducts: f.Formed,
		Memory: MemorySplit{
			Budget: step.Session.Config.Memory, Right: f.Layout.RightMemory, Workers: f.Layout.WorkerMemory,
			Output: f.WriterMemory, Scratch: f.ScratchMemory,
		},
		Scratch: ScratchNeed{Ingest: f.IngestScratch, Spills: f.MultiplyScratch, Peak: f.PeakScratch},
	}
}
