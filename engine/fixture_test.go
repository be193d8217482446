package engine

import (
	"context"
	"fmt"
	"io"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"pgregory.net/rapid"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// matrix is a plain sparse matrix of int64 or float64 words.
type matrix struct {
	block.Shape
	rows   map[uint32]map[uint32]uint64
	sorted *block.Rows // filled by the first write, after which the matrix must not change
}

func newMatrix(shape block.Shape) matrix {
	return matrix{shape, map[uint32]map[uint32]uint64{}, new(block.Rows)}
}

func (m matrix) set(row, col uint32, value uint64) {
	if m.rows[row] == nil {
		m.rows[row] = map[uint32]uint64{}
	}
	m.rows[row][col] = value
}

func sortedKeys[V any](m map[uint32]V) []uint32 {
	keys := slices.AppendSeq(make([]uint32, 0, len(m)), maps.Keys(m))
	slices.Sort(keys)
	return keys
}

func (m matrix) word(v float64) uint64 {
	if m.Float {
		return math.Float64bits(v)
	}
	return uint64(int64(v))
}

// randomMatrix draws ordinals with a power law of the given skew: 1 is uniform.
func randomMatrix(r *rand.Rand, shape block.Shape, entries int, rowSkew, colSkew float64, value func() float64) matrix {
	m := newMatrix(shape)
	ordinal := func(n int64, skew float64) uint32 {
		return uint32((int64(math.Pow(r.Float64(), skew)*float64(n)) + n/3) % n)
	}
	for range entries {
		v := 1.0
		if !shape.Ones {
			v = value()
		}
		m.set(ordinal(shape.Rows, rowSkew), ordinal(shape.Cols, colSkew), m.word(v))
	}
	return m
}

// addPositions stores a 1 at about the given share of the positions of left × right.
func (m matrix) addPositions(r *rand.Rand, left, right matrix, share float64) {
	for _, i := range sortedKeys(left.rows) {
		var cols []uint32
		for k := range left.rows[i] {
			cols = slices.AppendSeq(cols, maps.Keys(right.rows[k]))
		}
		slices.Sort(cols)
		for _, j := range slices.Compact(cols) {
			if r.Float64() < share {
				m.set(i, j, 1)
			}
		}
	}
}

func (m matrix) write(t rapid.TB, env work.Env) (io.ReaderAt, int64) {
	rows := m.sorted
	if rows.IDs == nil {
		for _, id := range sortedKeys(m.rows) {
			row := m.rows[id]
			for _, col := range sortedKeys(row) {
				rows.Cols, rows.Values = append(rows.Cols, col), append(rows.Values, row[col])
			}
			rows.IDs, rows.Ends = append(rows.IDs, id), append(rows.Ends, uint32(len(rows.Cols)))
		}
	}
	file := env.Scratch.NewFile()
	writer := block.NewWriter(file, m.Shape)
	// The writer may overwrite what it is given.
	must(t, writer.Write(&block.Rows{IDs: slices.Clone(rows.IDs), Ends: slices.Clone(rows.Ends), Cols: slices.Clone(rows.Cols), Values: slices.Clone(rows.Values)}))
	size, err := writer.Close()
	must(t, err)
	return file, size
}

func (m matrix) store(t rapid.TB, env work.Env) *block.File {
	stored, err := block.Open(m.write(t, env))
	must(t, err)
	return stored
}

func must(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type entry struct {
	row, col uint32
	value    uint64
}

// collector is a sink that checks the protocol and keeps the entries.
type collector struct {
	mu    sync.Mutex
	tasks map[int][]write
	done  map[int]bool
}

type write struct {
	entries []entry
	skipped int64
}

func newCollector() *collector { return &collector{tasks: map[int][]write{}, done: map[int]bool{}} }

func (c *collector) Write(_ context.Context, _, task int, rows *block.Rows, skipped int64) error {
	w := write{skipped: skipped}
	for i, id := range rows.IDs {
		start, end := rows.Span(i)
		if start == end {
			return fmt.Errorf("row %d is empty", id)
		}
		for j := start; j < end; j++ {
			w.entries = append(w.entries, entry{id, rows.Cols[j], rows.Values[j]})
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.done[task] || len(w.entries) == 0 {
		return fmt.Errorf("task %d: a write that is empty or too late", task)
	}
	c.tasks[task] = append(c.tasks[task], w)
	return nil
}

func (c *collector) Done(_ context.Context, _, task int) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.done[task] {
		return fmt.Errorf("task %d was done twice", task)
	}
	c.done[task] = true
	return nil
}

func (c *collector) entries(t rapid.TB) (all []entry) {
	inRow := map[uint32]int64{}
	for task := range len(c.done) {
		if !c.done[task] {
			t.Fatalf("task %d of %d is missing", task, len(c.done))
		}
		for _, w := range c.tasks[task] {
			if row := w.entries[0].row; w.skipped != inRow[row] {
				t.Fatalf("row %d: skipped is %d after %d entries", row, w.skipped, inRow[row])
			}
			for _, e := range w.entries {
				inRow[e.row]++
			}
			all = append(all, w.entries...)
		}
	}
	return all
}

func compareEntries(t rapid.TB, got, want []entry, same func(a, b uint64) bool) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i].row != want[i].row || got[i].col != want[i].col || !same(got[i].value, want[i].value) {
			t.Fatalf("entry %d is %x, want %x", i, got[i], want[i])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("%d entries, want %d", len(got), len(want))
	}
}

func sameBits(a, b uint64) bool { return a == b }
