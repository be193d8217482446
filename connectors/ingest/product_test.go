package ingest_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/ingest"
	"github.com/sage-pipe/sage-pipe/connectors/internal/blockfile"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

// A multiplication adds floats block by block, so only equal blocks give a chain of products the bits of separate jobs.
func TestAProductGetsTheBlocksOfItsTable(t *testing.T) {
	for seed, c := range []struct {
		blockSize, rows, longest int
		value                    func(r *rand.Rand, row int) float64
	}{
		{256, 300, 500, func(r *rand.Rand, _ int) float64 { return r.NormFloat64() }},
		{4096, 300, 5000, func(*rand.Rand, int) float64 { return 1 }},
		{4096, 300, 5000, func(_ *rand.Rand, row int) float64 { return float64(1 - row/299) }}, // ones, until the last row's zeros
		{256, 3000, 1, func(r *rand.Rand, _ int) float64 { return r.Float64() }},               // in order when transposed, too
		{1 << 20, 3, 70_000, func(r *rand.Rand, _ int) float64 { return r.Float64() }},         // within a block, but beyond a leaf
	} {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			r, dir := rand.New(rand.NewPCG(uint64(seed), 0)), t.TempDir()
			var records []floats
			for row := range c.rows {
				length := 1 + r.IntN(min(c.longest, 40))
				if row%50 == 1 {
					length = c.longest
				}
				for col := range length {
					records = append(records, floats{int64(row), int64(row + col), c.value(r, row)})
				}
			}
			writeFile(t, dir, 0, records)
			in := stage(t, worktest.Env(t, 2, 128<<20), dir, staging{})
			want, _ := in.repartition(t, ingest.Options{BlockSize: c.blockSize})
			wantTransposed, _ := in.repartition(t, ingest.Options{BlockSize: c.blockSize, Transpose: true})

			for _, threads := range []int{1, 4} {
				env := worktest.Env(t, threads, int64(threads)*int64(16*c.blockSize+200<<10))
				sink, err := blockfile.NewSink(env, block.Shape{Rows: want.Rows, Cols: want.Cols, Float: true, BlockSize: c.blockSize})
				must(t, err)
				t.Cleanup(sink.Close)
				replay(t, r, want, sink, threads)
				got, err := sink.Finish(t.Context())
				must(t, err)
				t.Cleanup(got.Close)
				checkSameBlocks(t, got.File, want)
				transposed, err := blockfile.Transpose(t.Context(), env, got.File)
				must(t, err)
				t.Cleanup(transposed.Close)
				checkSameBlocks(t, transposed.File, wantTransposed)
			}
		})
	}
}

// replay writes a file of floats to a sink, with each block as a task: in random order, and in random pieces of rows.
func replay(t *testing.T, r *rand.Rand, f *block.File, sink block.Sink, workers int) {
	t.Helper()
	const floatOne = 0x3FF << 52
	buffer := memory.Bytes(make([]uint64, f.BufferSize()/8+1))
	for _, task := range r.Perm(len(f.Index)) {
		rows, err := f.Read(task, buffer)
		must(t, err)
		if f.Ones {
			rows.Values = slices.Repeat([]uint64{floatOne}, len(rows.Cols))
		}
		var skipped int64
		for i := task; f.Continues(i); i-- {
			skipped += int64(f.Index[i-1].Entries)
		}
		worker := r.IntN(workers)
		for i := range rows.IDs {
			for start, end := rows.Span(i); start < end; {
				n := 1 + r.IntN(end-start)
				piece := block.Rows{IDs: rows.IDs[i : i+1], Ends: []uint32{uint32(n)}, Cols: rows.Cols[start:][:n], Values: rows.Values[start:][:n]}
				must(t, sink.Write(t.Context(), worker, task, &piece, skipped))
				start, skipped = start+n, skipped+int64(n)
			}
			skipped = 0
		}
		must(t, sink.Done(t.Context(), worker, task))
	}
}
