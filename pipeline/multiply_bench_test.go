package pipeline

import (
	"context"
	"encoding/json"
	"flag"
	"math"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/source"
)

var (
	benchJob             = flag.String("job", "", "the job file whose product BenchmarkMultiply times")
	noBlockAllocation    = flag.Bool("no-block-allocation", false, "BenchmarkMultiply gives each thread a row at a time")
	noPartialAggregation = flag.Bool("no-partial-aggregation", false, "BenchmarkMultiply spills every product")
	noPruning            = flag.Bool("no-pruning", false, "BenchmarkMultiply forms every product")
)

type multiplyReport struct {
	Seconds      []float64 `json:"seconds"`
	Entries      int64     `json:"entries"`
	Products     int64     `json:"products"`
	Checksum     float64   `json:"checksum"`
	SpilledBytes int64     `json:"spilled_bytes"`
	Panels       int       `json:"panels"`
	Pruned       bool      `json:"pruned"`
	Formed       int64     `json:"formed_products"`
}

// BenchmarkMultiply times a job's product alone: from block files to sorted rows under the
// user's ids, which are then discarded. It prints one line of JSON, which make bench reads.
func BenchmarkMultiply(b *testing.B) {
	if *benchJob == "" {
		b.Skip("-job names no job file")
	}
	job, err := LoadJob(*benchJob)
	noError(b, err)
	s, parsed, err := openJob(job, []Option{WithProcessLimit()})
	noError(b, err)
	defer s.Close()
	inputs, err := source.Open(b.Context(), s, parsed)
	noError(b, err)
	defer inputs.Close()
	noError(b, inputs.Supply(b.Context(), func(ready source.Ready) error {
		var sums checksums
		stats := multiplyInto(b, ready.Step, &sums)
		report := multiplyReport{
			Entries: sums.entries, Checksum: sums.integers, Products: stats.Products, SpilledBytes: stats.SpilledBytes, Panels: stats.Panels,
			Pruned: stats.Pruned, Formed: stats.Formed,
		}
		if stats.Float {
			report.Checksum = sums.floats
		}
		for b.Loop() {
			start := time.Now()
			multiplyInto(b, ready.Step, discard{})
			report.Seconds = append(report.Seconds, time.Since(start).Seconds())
		}
		return json.NewEncoder(os.Stdout).Encode(report)
	}))
}

func multiplyInto(b *testing.B, step execute.Step, out ids.Output) engine.Stats {
	to, release, err := execute.UnderIDs(step, out, step.Session.Env.Threads)
	noError(b, err)
	defer release()
	stats, err := step.Compute(b.Context(), execute.Part{
		Progress: step.Session.Stage("multiply"), NoPruning: *noPruning,
		Ablation: engine.Ablation{NoBlockAllocation: *noBlockAllocation, NoPartialAggregation: *noPartialAggregation},
	}, to)
	noError(b, err)
	return stats
}

type discard struct{}

func (discard) Write(context.Context, int, int, *column.Rows) error { return nil }
func (discard) Done(context.Context, int, int) error                { return nil }

// checksums sums value × (row mod 7 + 1) × (col mod 11 + 1), reading the values as either type.
type checksums struct {
	discard

	mu               sync.Mutex
	entries          int64
	floats, integers float64
}

func (c *checksums) Write(_ context.Context, _, _ int, rows *column.Rows) error {
	var floats, integers float64
	entry := 0
	for i, end := range rows.Ends {
		for ; entry < int(end); entry++ {
			weight := float64((rows.IDs.Word(i)%7 + 1) * (rows.Cols.Word(entry)%11 + 1))
			floats += weight * math.Float64frombits(rows.Values[entry])
			integers += weight * float64(int64(rows.Values[entry]))
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries, c.floats, c.integers = c.entries+int64(entry), c.floats+floats, c.integers+integers
	return nil
}
