package blockfile_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/internal/blockfile"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

// A ledger refuses what exceeds it, and worktest.Env fails a test that leaves any of it in use.

func multiply(t *testing.T, env work.Env, left, right *block.File, shape block.Shape, o engine.Options) (*block.File, engine.Stats) {
	t.Helper()
	sink := newSink(t, env, shape)
	stats, err := engine.Multiply(t.Context(), env, left, right, sink, o)
	must(t, err)
	return finish(t, sink), stats
}

func TestProductsAndTransposesMatchTheOracle(t *testing.T) {
	var onePanel, panels, overflows, splitRows bool
	for seed := range uint64(8) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 0))
			shape := block.Shape{Rows: 50 + r.Int64N(200), Cols: 3000, Float: seed%2 == 1, BlockSize: 256 << r.IntN(6)}
			left := randomMatrix(r, shape, 30, seed%4 == 2)
			shape.Rows, shape.Cols = shape.Cols, 5000+r.Int64N(20_000)
			right := randomMatrix(r, shape, 30, seed%4 >= 2)
			want, ample := left.times(right), worktest.Env(t, 2, 256<<20)
			wantTransposed := want.transposed()
			leftFile, rightFile := left.store(t, ample), right.store(t, ample)
			reference := want.store(t, ample)
			referenceTransposed := transpose(t, ample, reference)
			want.check(t, reference)
			wantTransposed.check(t, referenceTransposed)
			want.check(t, transpose(t, ample, referenceTransposed))

			for _, budget := range []int64{400 << 10, 2 << 20, 64 << 20} {
				env := worktest.Env(t, 1+r.IntN(5), budget)
				got, stats := multiply(t, env, leftFile, rightFile, want.Shape, engine.Options{})
				want.check(t, got)
				transposed := transpose(t, env, got)
				wantTransposed.check(t, transposed)
				if !sameCuts(got, reference) || !sameCuts(transposed, referenceTransposed) {
					t.Fatalf("%d threads and %d bytes make other blocks", env.Threads, budget)
				}
				onePanel, panels, overflows = onePanel || stats.Panels == 1, panels || stats.Panels > 1, overflows || stats.Overflows > 0
				splitRows = splitRows || got.IsPiece(got.Find(uint32(r.Int64N(want.Rows))))
			}
		})
	}
	if !onePanel || !panels || !overflows || !splitRows {
		t.Errorf("cases met: one panel %t, several %t, rows beyond the engine's buffer %t, beyond a block %t", onePanel, panels, overflows, splitRows)
	}
}

func TestSpecialProducts(t *testing.T) {
	r, env := rand.New(rand.NewPCG(1, 0)), worktest.Env(t, 3, 32<<20)
	shape := block.Shape{Rows: 300, Cols: 300, Float: true, BlockSize: 1024}
	a := randomMatrix(r, shape, 10, false)
	file, square := a.store(t, env), a.times(a)

	t.Run("in rank order", func(t *testing.T) {
		got, _ := multiply(t, env, file, file, shape, engine.Options{Selection: engine.Selection{RankOrder: true}})
		square.check(t, got)
	})
	t.Run("positions only", func(t *testing.T) {
		want := a.times(a)
		for at := range want.values {
			want.values[at] = 1
		}
		want.Ones = true
		got, _ := multiply(t, env, file, file, want.Shape, engine.Options{})
		want.check(t, got)
	})
	t.Run("empty", func(t *testing.T) {
		empty := matrix{Shape: shape}
		got, _ := multiply(t, env, file, empty.store(t, env), shape, engine.Options{})
		empty.check(t, got)
		empty.check(t, transpose(t, env, got))
		empty.Rows, empty.Cols = 0, 0
		empty.check(t, transpose(t, env, finish(t, newSink(t, env, empty.Shape))))
	})
	t.Run("the widest ordinals", func(t *testing.T) {
		const last = 1<<32 - 1
		wide := matrix{block.Shape{Rows: last + 1, Cols: last + 1, BlockSize: block.MinSize}, map[position]float64{{last, last}: 2}}
		for range 100 {
			wide.values[position{r.Uint32(), r.Uint32()}] = 3
		}
		wide.transposed().check(t, transpose(t, env, wide.store(t, env)))
	})
}

// writeFull writes a matrix without gaps, whose entry at (i, j) is i - j, with each row as a task.
func writeFull(ctx context.Context, env work.Env, sink block.Sink, shape block.Shape) error {
	buffers := make([]block.Rows, env.Threads)
	return work.Each(ctx, env.Threads, int(shape.Rows), func(ctx context.Context, worker, row int) error {
		rows := &buffers[worker]
		*rows = block.Rows{IDs: []uint32{uint32(row)}, Ends: []uint32{uint32(shape.Cols)}, Cols: rows.Cols[:0], Values: rows.Values[:0]}
		for col := range shape.Cols {
			rows.Cols, rows.Values = append(rows.Cols, uint32(col)), append(rows.Values, uint64(int64(row)-col))
		}
		if err := sink.Write(ctx, worker, row, rows, 0); err != nil {
			return err
		}
		return sink.Done(ctx, worker, row)
	})
}

func TestAMatrixManyTimesTheMemory(t *testing.T) {
	env, shape := worktest.Env(t, 8, 1<<20), block.Shape{Rows: 700, Cols: 3000, BlockSize: 16 << 10} // 24 MiB
	sink := newSink(t, env, shape)
	available := env.Memory.Available()
	must(t, writeFull(t.Context(), env, sink, shape))
	if env.Memory.Available() != available {
		t.Errorf("writing took %d more bytes", available-env.Memory.Available())
	}
	var seen int64
	eachEntry(t, transpose(t, env, finish(t, sink)), func(at position, value float64) {
		row, col := seen/shape.Rows, seen%shape.Rows
		if seen++; at != (position{uint32(row), uint32(col)}) || value != float64(col-row) {
			t.Fatalf("(%d, %d) of the transpose is %v at %v", row, col, value, at)
		}
	})
	if seen != shape.Rows*shape.Cols {
		t.Errorf("the transpose has %d entries", seen)
	}
}

func TestTheIndexIsChargedUntilClose(t *testing.T) {
	const budget = 16 << 20
	env, shape := worktest.Env(t, 2, budget), block.Shape{Rows: 400, Cols: 400, BlockSize: block.MinSize}
	must(t, env.Scratch.SetQuota(0))
	sink := newSink(t, env, shape)
	must(t, writeFull(t.Context(), env, sink, shape))
	f, err := sink.Finish(t.Context())
	must(t, err)
	if env.Memory.Available() == budget {
		t.Errorf("%d blocks cost nothing", len(f.Index))
	}
	f.Close()
	f.Close()
	if env.Memory.Available() != budget || env.Scratch.OnDisk() != 0 {
		t.Errorf("%d bytes of memory and %d of disk are still held", budget-env.Memory.Available(), env.Scratch.OnDisk())
	}
}

func TestFailuresFreeEverything(t *testing.T) {
	shape := block.Shape{Rows: 600, Cols: 600, BlockSize: 64 << 10}
	stopped := errors.New("stopped")
	cancelled, cancel := context.WithCancelCause(t.Context())
	cancel(stopped)
	// attempt writes, finishes and transposes, with a cancelled context from the given step on.
	attempt := func(budget, maxDisk int64, cancelledFrom int) error {
		ledger := memory.NewLedger(budget)
		env := work.Env{Threads: 3, Memory: ledger, Scratch: scratch.NewSpace(ledger, scratch.Options{Dir: t.TempDir(), MaxDisk: maxDisk})}
		defer func() {
			if ledger.Available() != budget || env.Scratch.OnDisk() != 0 {
				t.Errorf("%d bytes of memory and %d of disk are still held", budget-ledger.Available(), env.Scratch.OnDisk())
			}
			env.Scratch.Close()
		}()
		contexts := []context.Context{t.Context(), t.Context(), t.Context()}
		for step := cancelledFrom; step < len(contexts); step++ {
			contexts[step] = cancelled
		}
		sink, err := blockfile.NewSink(env, shape)
		if err != nil {
			return err
		}
		defer sink.Close()
		if err := writeFull(contexts[0], env, sink, shape); err != nil {
			return err
		}
		f, err := sink.Finish(contexts[1])
		if err != nil {
			return err
		}
		defer f.Close()
		transposed, err := blockfile.Transpose(contexts[2], env, f.File)
		if err == nil {
			transposed.Close()
		}
		return err
	}
	for step := range 3 {
		if err := attempt(4<<20, 0, step); !errors.Is(err, stopped) {
			t.Errorf("cancelled at step %d: %v", step, err)
		}
	}
	for _, budget := range []int64{1 << 10, 100 << 10} {
		if err := attempt(budget, 0, 3); err == nil || !strings.Contains(err.Error(), "engine.memory") {
			t.Errorf("%d bytes of memory: %v", budget, err)
		}
	}
	for maxDisk := int64(2 << 20); ; maxDisk += 2 << 20 {
		err := attempt(4<<20, maxDisk, 3)
		if err == nil && maxDisk > 2<<20 {
			break
		}
		if err == nil || !strings.Contains(err.Error(), "engine.max_temp") || maxDisk > 32<<20 {
			t.Fatalf("%d bytes of disk: %v", maxDisk, err)
		}
	}
}

func BenchmarkSinkAndTranspose(b *testing.B) {
	env, shape := worktest.Env(b, 2, 2<<30), block.Shape{Rows: 2000, Cols: 5000, BlockSize: 1 << 20}
	product := func() *blockfile.File {
		sink := newSink(b, env, shape)
		must(b, writeFull(b.Context(), env, sink, shape))
		f, err := sink.Finish(b.Context())
		must(b, err)
		return f
	}
	b.Run("sink", func(b *testing.B) {
		for b.Loop() {
			product().Close()
		}
	})
	b.Run("transpose", func(b *testing.B) {
		f := product()
		defer f.Close()
		for b.Loop() {
			transposed, err := blockfile.Transpose(b.Context(), env, f.File)
			must(b, err)
			transposed.Close()
		}
	})
}
