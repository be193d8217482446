// Command parse times the reading of a text file into batches of entries, on
// GOMAXPROCS threads. It prints one line of JSON, with the best of a few runs.
package main

import (
	"context"
	"encoding/json"
	"log"
	"math"
	"os"
	"runtime"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const runs = 3

type answer struct {
	Seconds  float64 `json:"seconds"`
	Entries  int     `json:"entries"`
	Checksum float64 `json:"checksum"`
}

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: parse FILE")
	}
	best := answer{Seconds: math.Inf(1)}
	for range runs {
		run, err := parse(context.Background(), os.Args[1])
		if err != nil {
			log.Fatal(err)
		}
		if run.Seconds < best.Seconds {
			best = run
		}
	}
	if err := json.NewEncoder(os.Stdout).Encode(best); err != nil {
		log.Fatal(err)
	}
}

func parse(ctx context.Context, path string) (total answer, err error) {
	start := time.Now()
	env := work.Env{Threads: runtime.GOMAXPROCS(0), Memory: memory.NewLedger(math.MaxInt64)}
	t, err := table.Open(ctx, env, table.Spec{Key: "left", Paths: []string{path}})
	if err != nil {
		return total, err
	}
	scanners, parts := make([]*table.Scanner, env.Threads), make([]answer, t.Parts())
	for i := range scanners {
		scanners[i] = t.NewScanner(env.Memory)
	}
	err = work.Each(ctx, len(scanners), len(parts), func(ctx context.Context, worker, part int) error {
		return scanners[worker].Scan(ctx, part, func(e *table.Entries) error {
			parts[part].Entries += e.Len
			parts[part].Checksum += checksum(e, t.Float)
			return nil
		})
	})
	for _, scanner := range scanners {
		scanner.Close()
	}
	for _, part := range parts {
		total.Entries, total.Checksum = total.Entries+part.Entries, total.Checksum+part.Checksum
	}
	total.Seconds = time.Since(start).Seconds()
	return total, err
}

func checksum(e *table.Entries, float bool) (sum float64) {
	for i := range e.Len {
		value := 1.0
		if float {
			value = math.Float64frombits(e.Values[i])
		} else if e.Values != nil {
			value = float64(int64(e.Values[i]))
		}
		sum += value * float64((e.Row.Word(i)%7+1)*(e.Col.Word(i)%11+1))
	}
	return sum
}
