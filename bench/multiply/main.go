// Multiply times a job's product alone: from block files to sorted rows under
// the user's ids, which are then discarded. It prints one line of JSON.
//
// Usage:
//
//	multiply [-repeat N] [-cpuprofile FILE] [-no-block-allocation] [-no-partial-aggregation] JOB
package main

import (
	"context"
	"encoding/json"
	"flag"
	"log"
	"math"
	"os"
	"runtime/pprof"
	"sync"
	"time"

	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/probe"
	"github.com/sage-pipe/sage-pipe/pipeline"
)

type report struct {
	Seconds      []float64 `json:"seconds"`
	Entries      int64     `json:"entries"`
	Products     int64     `json:"products"`
	Checksum     float64   `json:"checksum"`
	SpilledBytes int64     `json:"spilled_bytes"`
	Panels       int       `json:"panels"`

	ablation engine.Ablation
}

func main() {
	repeat := flag.Int("repeat", 1, "how many times to time the product")
	profile := flag.String("cpuprofile", "", "write a CPU profile of the timed runs to this file")
	var r report
	flag.BoolVar(&r.ablation.NoBlockAllocation, "no-block-allocation", false, "give each thread a row at a time")
	flag.BoolVar(&r.ablation.NoPartialAggregation, "no-partial-aggregation", false, "spill every product")
	flag.Parse()
	job, err := pipeline.LoadJob(flag.Arg(0))
	if err != nil {
		log.Fatal(err)
	}
	ctx := probe.With(context.Background(), func(multiply probe.Multiply) error {
		if err := r.verify(multiply); err != nil {
			return err
		}
		return profiled(*profile, func() error { return r.time(multiply, *repeat) })
	})
	if _, err := pipeline.Run(ctx, job, pipeline.WithProcessLimit()); err != nil {
		log.Fatal(err)
	}
	if err := json.NewEncoder(os.Stdout).Encode(r); err != nil {
		log.Fatal(err)
	}
}

func (r *report) verify(multiply probe.Multiply) error {
	var sums checksums
	stats, err := multiply(context.Background(), &sums, r.ablation)
	r.Entries, r.Checksum = sums.entries, sums.integers
	if stats.Float {
		r.Checksum = sums.floats
	}
	r.Products, r.SpilledBytes, r.Panels = stats.Products, stats.SpilledBytes, stats.Panels
	return err
}

func (r *report) time(multiply probe.Multiply, repeat int) error {
	for range repeat {
		start := time.Now()
		if _, err := multiply(context.Background(), discard{}, r.ablation); err != nil {
			return err
		}
		r.Seconds = append(r.Seconds, time.Since(start).Seconds())
	}
	return nil
}

func profiled(path string, do func() error) error {
	if path == "" {
		return do()
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	if err := pprof.StartCPUProfile(file); err != nil {
		return err
	}
	err = do()
	pprof.StopCPUProfile()
	if err != nil {
		return err
	}
	return file.Close()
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
