package engine

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/work"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

// setup is the resources of one multiplication.
type setup struct {
	Threads int
	Budget  int64
	Options Options
}

func drawSetup(t *rapid.T, left matrix) setup {
	least := int64(left.BlockSize)*16 + 128*left.Rows/int64(left.MaxRowSpan()) // for a few blocks, and a task for each of left's
	return setup{
		Threads: rapid.SampledFrom([]int{1, 2, 3, 8}).Draw(t, "threads"),
		Budget:  least + rapid.SampledFrom([]int64{104 << 10, 124 << 10, 192 << 10, 1 << 20, 32 << 20}).Draw(t, "budget"),
		Options: Options{
			Alpha:    rapid.SampledFrom([]float64{0.0625, 0.125, 1}).Draw(t, "alpha"),
			Ablation: Ablation{rapid.IntRange(0, 15).Draw(t, "by row") == 15 && left.Rows < 500, rapid.IntRange(0, 15).Draw(t, "bare") == 15},
			tuning: schedule.Tuning{
				SharedWork: rapid.SampledFrom([]int64{1 << 24, 2000}).Draw(t, "shared"),
				DenseCols:  rapid.SampledFrom([]int64{1 << 21, 1}).Draw(t, "dense"),
				AmpleRow:   rapid.SampledFrom([]int64{1 << 20, 300}).Draw(t, "ample"),

				ReadsPerProduct: rapid.SampledFrom([]int64{1000, 4}).Draw(t, "reads"),
			},
		},
	}
}

// drawOperands returns matrices of any shape and skew, whose product has a bounded size.
func drawOperands(t *rapid.T, float bool, value func(*rand.Rand) float64) (left, right matrix) {
	r := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	size := func(name string) int64 {
		return rapid.SampledFrom([]int64{400, 2000, 400, 5000, 40, 1000, 1, 3, 200_000}).Draw(t, name)
	}
	rows, inner, cols := size("rows"), size("inner"), size("cols")
	if rapid.IntRange(0, 9).Draw(t, "widest") == 9 {
		cols = math.MaxUint32
	}
	blockSize := rapid.SampledFrom([]int{2 << 10, 512, 4 << 10, 32 << 10}).Draw(t, "block size")
	draw := func(name string, rows, cols int64, entries int) matrix {
		skew := rapid.SampledFrom([]float64{1, 3, 12})
		shape := block.Shape{Rows: rows, Cols: cols, Float: float, Ones: rapid.IntRange(0, 3).Draw(t, name+" ones") == 3, BlockSize: blockSize}
		return randomMatrix(r, shape, entries, skew.Draw(t, name+" row skew"), skew.Draw(t, name+" col skew"), func() float64 { return value(r) })
	}
	right = draw("right", inner, cols, rapid.SampledFrom([]int{20_000, 12_000, 20_000, 12_000, 20_000, 2000, 30, 0}).Draw(t, "right entries"))
	left = draw("left", rows, inner, rapid.SampledFrom([]int{3000, 1000, 3000, 300, 1000, 300, 10, 0}).Draw(t, "left entries"))
	products := 0
	for _, i := range sortedKeys(left.rows) {
		for _, k := range sortedKeys(left.rows[i]) {
			if products += len(right.rows[k]); products > 60_000 {
				products -= len(right.rows[k])
				delete(left.rows[i], k)
			}
		}
		if len(left.rows[i]) == 0 {
			delete(left.rows, i)
		}
	}
	return left, right
}

// dealFromBothEnds starts the last task, the first, the last but one, and so on.
func dealFromBothEnds(ctx context.Context, workers, first, n int, do func(ctx context.Context, worker, task int) error) error {
	return work.Each(ctx, workers, n, func(ctx context.Context, worker, i int) error {
		return do(ctx, worker, first+[]int{n - 1 - i/2, i / 2}[i%2])
	})
}

// tester is what [testing.T] and [rapid.T] have in common.
type tester interface {
	rapid.TB
	worktest.T
}

func (s setup) multiply(t tester, left, right matrix, q query) ([]entry, Stats, error) {
	if q.mask != nil || q.exclude != nil {
		s.Budget += 8 * int64(left.BlockSize)
	}
	env, sink := worktest.Env(t, s.Threads, s.Budget), newCollector()
	s.Options.Semiring, s.Options.Selection = q.Semiring, q.Selection
	if q.mask != nil {
		s.Options.Mask = q.mask.store(t, env)
	}
	if q.exclude != nil {
		s.Options.Exclude = q.exclude.store(t, env)
	}
	if s.Threads%2 == 1 {
		s.Options.Deal = dealFromBothEnds
	}
	stats, err := Multiply(context.Background(), env, left.store(t, env), right.store(t, env), sink, s.Options)
	// The smallest budgets are too small for a few operands. The engine may refuse those, but not overrun the ledger.
	if err != nil && s.Budget < 1<<20 && strings.HasSuffix(t.Name(), "/fresh") && strings.Contains(err.Error(), "is too little for blocks") {
		t.Skip(err)
	}
	if err != nil {
		return nil, stats, err
	}
	return sink.entries(t), stats, nil
}

// Small whole numbers add up exactly in any order, as floats too.
func TestMatchesReference(t *testing.T) {
	check(t, func(t *rapid.T, paths reached) {
		left, right := drawOperands(t, rapid.Bool().Draw(t, "float"), func(r *rand.Rand) float64 { return float64(r.IntN(9) - 4) })
		want, products, _ := reference(left, right, query{})
		for range 3 {
			got, stats, err := drawSetup(t, left).multiply(t, left, right, query{})
			must(t, err)
			compareEntries(t, got, want, sameBits)
			if stats.Products != products {
				t.Fatalf("%d products, want %d", stats.Products, products)
			}
			paths.note(stats)
		}
	})
}

func TestFloatsHaveTheBitsOfAscendingSums(t *testing.T) {
	check(t, func(t *rapid.T, paths reached) {
		left, right := drawOperands(t, true, (*rand.Rand).NormFloat64)
		want, _, _ := reference(left, right, query{})
		for range 3 {
			got, stats, err := drawSetup(t, left).multiply(t, left, right, query{})
			must(t, err)
			compareEntries(t, got, want, sameBits)
			paths.note(stats)
			paths.noteIf("over three panels", stats.Panels > 3)
			paths.noteIf("long rows in over three panels", stats.Panels > 3 && stats.SharedPieces > 0)
			paths.noteIf("row overflow in over three panels", stats.Panels > 3 && stats.Overflows > 0)
		}
	})
}

func wantEntriesOrOverflow(t *rapid.T, got []entry, err error, want []entry, overflows map[OverflowError]bool) {
	if len(overflows) == 0 {
		must(t, err)
		compareEntries(t, got, want, sameBits)
	} else if overflow, ok := errors.AsType[*OverflowError](err); !ok || !overflows[*overflow] {
		t.Fatalf("got %v, want one of %d overflows", err, len(overflows))
	}
}

func TestOverflowIsExact(t *testing.T) {
	check(t, func(t *rapid.T, outcomes reached) {
		largest := rapid.SampledFrom([]float64{1 << 28, 1 << 31, 1 << 33, 1<<62 + 1<<61}).Draw(t, "largest")
		left, right := drawOperands(t, false, func(r *rand.Rand) float64 { return (2*r.Float64() - 1) * largest })
		q := drawPlaces(t, left, right)
		want, _, overflows := reference(left, right, q)
		got, _, err := drawSetup(t, left).multiply(t, left, right, q)
		wantEntriesOrOverflow(t, got, err, want, overflows)
		outcomes.noteIf("overflow", len(overflows) > 0)
		outcomes.noteIf("no overflow", len(overflows) == 0)
	})
}

func TestPartialSumMayLeaveInt64(t *testing.T) {
	left := newMatrix(block.Shape{Rows: 1, Cols: 3, BlockSize: 512})
	right := newMatrix(block.Shape{Rows: 3, Cols: 1, BlockSize: 512})
	for k, value := range []int64{math.MaxInt64, 1, -1} {
		left.set(0, uint32(k), 1)
		right.set(uint32(k), 0, uint64(value))
	}
	env, sink := worktest.Env(t, 2, 1<<20), newCollector()
	_, err := Multiply(t.Context(), env, left.store(t, env), right.store(t, env), sink, Options{})
	must(t, err)
	compareEntries(t, sink.entries(t), []entry{{0, 0, math.MaxInt64}}, sameBits)
}

func TestScheduleIsReadBeforeItTakesMemory(t *testing.T) {
	left, right := skewedOperands()
	want, products, _ := reference(left, right, query{})
	env, sink := worktest.Env(t, 2, 32<<20), newCollector()
	storedLeft, storedRight := left.store(t, env), right.store(t, env)
	held := func() int64 { return 32<<20 - env.Memory.Available() - env.Scratch.Resident() }
	before := held()
	s, err := Prepare(t.Context(), env, storedLeft, storedRight, Options{})
	must(t, err)
	defer s.Close()
	layout, prepared := s.Layout(), held()
	if layout.Products != products || prepared-before >= layout.RightMemory {
		t.Errorf("%+v for %d products, with %d bytes taken", layout, products, prepared-before)
	}
	stats, err := s.Run(t.Context(), sink)
	must(t, err)
	compareEntries(t, sink.entries(t), want, sameBits)
	if stats.Workers != layout.Workers || stats.Panels != layout.Panels || held() != prepared {
		t.Errorf("%+v after %+v, with %d more bytes taken", stats, layout, held()-prepared)
	}
}

func TestMultiplyCallsPlannedAndTap(t *testing.T) {
	left, right := skewedOperands()
	want, products, _ := reference(left, right, query{})
	env, tapped, refusal := worktest.Env(t, 2, 32<<20), newCollector(), errors.New("refused")
	for _, answer := range []error{refusal, nil} {
		var seen Layout
		_, err := Multiply(t.Context(), env, left.store(t, env), right.store(t, env), nil, Options{
			Planned: func(l Layout) error { seen = l; return answer },
			Tap:     func(block.Sink) block.Sink { return tapped },
		})
		if !errors.Is(err, answer) || seen.Products != products {
			t.Fatalf("got %v after %+v, want %v after %d products", err, seen, answer, products)
		}
	}
	compareEntries(t, tapped.entries(t), want, sameBits)
}
