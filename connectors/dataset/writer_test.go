package dataset

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/sage-pipe/sage-pipe/connectors/publish"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

// ascendingIDs returns a function that keeps the order of numbers below 2^20.
func ascendingIDs(r *rand.Rand, t column.Type) func(int) id {
	step := pick[uint64](r, 1, 1000, 1<<44)
	prefix := pick(r, "", "", "a"+strings.Repeat("é", 40), strings.Repeat("\U0010ffff", 17))
	if t == column.Binary {
		prefix = pick(r, "", strings.Repeat("\xff", 70), "a"+strings.Repeat("\xff", 70))
	}
	return func(i int) id {
		switch t {
		case column.Int:
			return id{word: uint64(i-500) * min(step, 1<<43)}
		case column.Uint:
			return id{word: 1<<63 - 500*step + uint64(i)*min(step, 1<<43)}
		case column.UUID:
			return id{text: string(binary.BigEndian.AppendUint64(make([]byte, 8), uint64(i)<<44))}
		}
		if i == 0 {
			return id{}
		}
		return id{text: fmt.Sprintf("%s%07d", prefix, i)}
	}
}

// cut deals the entries out to tasks and Writes of up to the given size.
func (j *job) cut(r *rand.Rand, longest int) {
	for at := 0; at < len(j.entries); {
		cuts := []int{at}
		for range r.IntN(6) {
			at = min(len(j.entries), at+r.IntN(1+pick(r, 5, longest, longest)))
			cuts = append(cuts, at)
		}
		j.tasks = append(j.tasks, cuts)
	}
}

func randomJob(r *rand.Rand, dir string) *job {
	types := []column.Type{column.Int, column.Int, column.Uint, column.String, column.Binary, column.UUID}
	j := &job{
		options: Options{
			Path: filepath.Join(dir, pick(r, "out", "out", "out.parquet")), Layout: pick(r, "coo", "csr", ""),
			ValueType: pick(r, "", "", "float32", "float64"), Compression: pick(r, "", "zstd", "gzip", "none"),
			RowGroupSize: pick[int64](r, 0, 0, 8000, 100_000), FileSize: pick[int64](r, 0, 0, 300_000),
		},
		schema:  Schema{Row: pick(r, types...), Col: pick(r, types...), Float: r.IntN(2) == 0, ColsSorted: r.IntN(3) > 0},
		workers: 1 + r.IntN(5), budget: pick[int64](r, 5<<20, 20<<20),
	}
	if j.options.SingleFile() {
		j.options.FileSize = 0
	}
	rowID, colID := ascendingIDs(r, j.schema.Row), ascendingIDs(r, j.schema.Col)
	size, longest, noise := pick(r, 0, 10, 3000, 40_000), pick(r, 1, 4, 300, 40_000), r.IntN(2) == 0
	for row := 0; len(j.entries) < size; row += 1 + r.IntN(3) {
		start := len(j.entries)
		for n, col := 1+r.IntN(longest), r.IntN(3)*r.IntN(1000); n > 0; n, col = n-1, col+1+r.IntN(9) {
			value := r.Uint64N(3)
			switch {
			case j.schema.Float && noise:
				value = math.Float64bits(r.NormFloat64())
			case j.schema.Float:
				value = math.Float64bits(pick(r, 1, 2, math.Inf(-1)))
			case noise:
				value = r.Uint64()
			}
			j.entries = append(j.entries, entry{rowID(row), colID(col), value})
		}
		if made := j.entries[start:]; !j.schema.ColsSorted {
			r.Shuffle(len(made), func(a, b int) { made[a], made[b] = made[b], made[a] })
		}
	}
	j.cut(r, pick(r, 300, 5000, 100_000))
	return j
}

func TestRandomResultsReadBack(t *testing.T) {
	t.Parallel()
	for seed := range uint64(80) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			j := randomJob(rand.New(rand.NewPCG(seed, 0)), t.TempDir())
			stats, err := j.run(t)
			must(t, err)
			j.verify(t, stats)
		})
	}
}

// integerJob has rows of the given lengths, with values that do not compress.
func integerJob(t *testing.T, lengths ...int) *job {
	t.Helper()
	j := &job{
		options: Options{Path: filepath.Join(t.TempDir(), "out")},
		schema:  Schema{Row: column.Int, Col: column.Int, ColsSorted: true}, workers: 3, budget: 8 << 20,
	}
	r := rand.New(rand.NewPCG(1, 1))
	for row, n := range lengths {
		for col := range n {
			j.entries = append(j.entries, entry{id{word: uint64(row)}, id{word: uint64(col)}, r.Uint64()})
		}
	}
	j.tasks = [][]int{{0, len(j.entries)}}
	return j
}

func TestRecordsLargerThanMemory(t *testing.T) {
	j := integerJob(t, 3, 1<<20+5, 1<<20, 7)
	j.tasks = nil
	j.cut(rand.New(rand.NewPCG(2, 2)), 300_000)
	w, env, err := j.start(t)
	must(t, err)
	stats, err := w.Publish(t.Context())
	must(t, err)
	j.verify(t, stats)
	if parked := env.Scratch.PeakDisk(); parked == 0 || parked > 8<<20 {
		t.Errorf("%d bytes were parked, want a part of one record", parked)
	}
}

func TestIDsLargerThanAPage(t *testing.T) {
	for i, codec := range []string{"snappy", "zstd", "gzip", "none"} {
		j := integerJob(t, 2, 2, 2)
		j.schema.Row, j.schema.Col = column.String, column.String
		j.options.Compression, j.options.Layout = codec, []string{"coo", "csr"}[i%2]
		for i := range j.entries {
			e := &j.entries[i]
			e.row = id{text: []string{"a", strings.Repeat("b", 300_000), "c"}[e.row.word]}
			e.col = id{text: []string{strings.Repeat("x", 256<<10), strings.Repeat("y", 3<<20)}[e.col.word]}
		}
		stats, err := j.run(t)
		must(t, err)
		j.verify(t, stats)
	}
}

func TestSizesAreTargets(t *testing.T) {
	j := integerJob(t, slices.Repeat([]int{100}, 1200)...)
	j.options.RowGroupSize, j.options.FileSize = 100_000, 300_000
	stats, err := j.run(t)
	must(t, err)
	if groups := j.verify(t, stats); stats.Files < 4 || stats.Files > 5 || groups < 10 || groups > 14 {
		t.Errorf("%d bytes in %d files and %d row groups", stats.Bytes, stats.Files, groups)
	}
}

func TestManyRowGroups(t *testing.T) {
	t.Parallel()
	j := integerJob(t, slices.Repeat([]int{20}, 33_000)...)
	j.options.RowGroupSize, j.options.Compression = 1, "none"
	stats, err := j.run(t)
	must(t, err)
	if groups := j.verify(t, stats); groups != 33_000 || stats.Files != 2 {
		t.Errorf("%d row groups in %d files", groups, stats.Files)
	}
}

func TestShortWritesShareAPage(t *testing.T) {
	j := integerJob(t, slices.Repeat([]int{2}, 2000)...)
	j.tasks = [][]int{nil}
	for at := range 4001 {
		j.tasks[0] = append(j.tasks[0], at)
	}
	stats, err := j.run(t)
	must(t, err)
	if j.verify(t, stats); stats.Bytes > 10*stats.Entries {
		t.Errorf("%d entries take %d bytes", stats.Entries, stats.Bytes)
	}
}

func TestFloat32Overflow(t *testing.T) {
	for value, fits := range map[float64]bool{math.MaxFloat32 * (1 + 1e-9): true, 0x1p128 - 0x1p103: false, -1e300: false} {
		j := integerJob(t, 2, 3)
		j.schema.Float, j.options.ValueType = true, "float32"
		for i := range j.entries {
			j.entries[i].value = 0
		}
		j.entries[4].value = math.Float64bits(value)
		if stats, err := j.run(t); fits {
			must(t, err)
			j.verify(t, stats)
		} else if fault.KindOf(err) != fault.Data || !strings.Contains(err.Error(), "row 1, column 2") {
			t.Errorf("%g: %v", value, err)
		}
	}
}

func TestLaterTaskWaitsUntilCancelled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j := integerJob(t, 400_000)
		w, err := Create(t.Context(), worktest.Env(t, 2, j.budget), j.options, j.schema, j.budget)
		must(t, err)
		defer w.Close()
		ctx, cancel := context.WithCancel(t.Context())
		result := make(chan error, 1)
		go func() { result <- w.Write(ctx, 1, 1, j.rows(0, len(j.entries))) }()
		if synctest.Wait(); len(result) > 0 {
			t.Fatalf("the task ran past the window: %v", <-result)
		}
		cancel()
		if err := <-result; !errors.Is(err, context.Canceled) {
			t.Errorf("Write: %v", err)
		}
		if _, err := w.Publish(t.Context()); err == nil {
			t.Error("a partial result was published")
		}
	})
}

// BenchmarkWrite writes rows like those of a squared social graph.
func BenchmarkWrite(b *testing.B) {
	for _, kind := range []string{"counts", "floats", "whole-floats"} {
		b.Run(kind, func(b *testing.B) {
			r, rows := rand.New(rand.NewPCG(1, 1)), new(column.Rows)
			for row := range uint32(40) {
				for col := r.Uint32N(50); col < 36_000; col += 1 + uint32(40*r.ExpFloat64()) {
					value := 1 + uint64(r.ExpFloat64())
					switch kind {
					case "floats":
						value = math.Float64bits(r.Float64())
					case "whole-floats":
						value = math.Float64bits(float64(value))
					}
					rows.Cols.Offsets, rows.Values = append(rows.Cols.Offsets, col), append(rows.Values, value)
				}
				rows.IDs.Offsets, rows.Ends = append(rows.IDs.Offsets, row), append(rows.Ends, uint32(len(rows.Values)))
			}
			schema := Schema{Row: column.Int, Col: column.Int, Float: kind != "counts", ColsSorted: true}
			w, err := Create(b.Context(), worktest.Env(b, 1, 1<<30), Options{Path: filepath.Join(b.TempDir(), "out")}, schema, 256<<20)
			if err != nil {
				b.Fatal(err)
			}
			defer w.Close()
			for task := 0; b.Loop(); task++ {
				if err := errors.Join(w.Write(b.Context(), 0, task, rows), w.Done(b.Context(), 0, task)); err != nil {
					b.Fatal(err)
				}
			}
			stats, err := w.Publish(b.Context())
			if err != nil {
				b.Fatal(err)
			}
			b.ReportMetric(float64(stats.Bytes)/float64(stats.Entries), "bytes/entry")
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(rows.Values)), "ns/entry")
		})
	}
}

// gatedStore holds up the commit of its first file.
type gatedStore struct {
	publish.Stage
	gate chan error
}

type gatedFile struct {
	publish.File
	gate chan error
}

func (s *gatedStore) Create() (publish.File, error) {
	file, err := s.Stage.Create()
	if gate := s.gate; gate != nil {
		file, s.gate = gatedFile{file, gate}, nil
	}
	return file, err
}

func (f gatedFile) Commit() error { return errors.Join(<-f.gate, f.File.Commit()) }

func TestSlowSyncHoldsUpOnlyPublish(t *testing.T) {
	for _, outcome := range []error{nil, errors.New("the sync failed")} {
		synctest.Test(t, func(t *testing.T) {
			j := integerJob(t, slices.Repeat([]int{100}, 2000)...)
			j.options.RowGroupSize, j.options.FileSize = 50_000, 200_000
			w, err := Create(t.Context(), worktest.Env(t, 1, j.budget), j.options, j.schema, j.budget)
			must(t, err)
			defer w.Close()
			gate := make(chan error, 1)
			w.files.stage = &gatedStore{w.stage, gate}
			must(t, w.Write(t.Context(), 0, 0, j.rows(0, len(j.entries))))
			must(t, w.Done(t.Context(), 0, 0))
			var stats Stats
			result := make(chan error, 1)
			go func() {
				stats, err = w.Publish(t.Context())
				result <- err
			}()
			if synctest.Wait(); len(result) > 0 {
				t.Error("Publish did not wait for the sync")
			}
			gate <- outcome
			if err := <-result; !errors.Is(err, outcome) {
				t.Fatalf("Publish: %v, want %v", err, outcome)
			}
			if outcome == nil {
				j.verify(t, stats)
			} else if _, err := os.Stat(j.options.Path); err == nil {
				t.Error("an output was published without its sync")
			}
		})
	}
}
