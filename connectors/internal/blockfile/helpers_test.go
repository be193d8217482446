package blockfile_test

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/internal/blockfile"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type position struct{ row, col uint32 }

func byRow(a, b position) int { return cmp.Or(cmp.Compare(a.row, b.row), cmp.Compare(a.col, b.col)) }

// matrix is the oracle. Its values are small multiples of 1/4, whose sums are exact in any order.
type matrix struct {
	block.Shape
	values map[position]float64
}

// randomMatrix has up to perRow entries in most rows, and one row that is full.
func randomMatrix(r *rand.Rand, shape block.Shape, perRow int, ones bool) matrix {
	m := matrix{shape, map[position]float64{}}
	set := func(row, col int64) {
		value := float64(r.IntN(19) - 9)
		if ones {
			value = 1
		} else if shape.Float {
			value /= 4
		}
		m.values[position{uint32(row), uint32(col)}] = value
	}
	for row := range shape.Rows {
		for range r.IntN(perRow + 1) {
			set(row, r.Int64N(shape.Cols))
		}
	}
	full := r.Int64N(shape.Rows)
	for col := range shape.Cols {
		set(full, col)
	}
	return m
}

func (m matrix) transposed() matrix {
	t := matrix{m.Shape, map[position]float64{}}
	t.Rows, t.Cols = m.Cols, m.Rows
	for at, value := range m.values {
		t.values[position{at.col, at.row}] = value
	}
	return t
}

func (m matrix) times(right matrix) matrix {
	product := matrix{block.Shape{Rows: m.Rows, Cols: right.Cols, Float: m.Float, BlockSize: m.BlockSize}, map[position]float64{}}
	cols := make([][]uint32, right.Rows)
	for at := range right.values {
		cols[at.row] = append(cols[at.row], at.col)
	}
	for at, value := range m.values {
		for _, col := range cols[at.col] {
			product.values[position{at.row, col}] += value * right.values[position{at.col, col}]
		}
	}
	return product
}

// store writes the matrix to a sink, in one call.
func (m matrix) store(t *testing.T, env work.Env) *block.File {
	t.Helper()
	var rows block.Rows
	for _, at := range slices.SortedFunc(maps.Keys(m.values), byRow) {
		if len(rows.IDs) == 0 || rows.IDs[len(rows.IDs)-1] != at.row {
			rows.IDs, rows.Ends = append(rows.IDs, at.row), append(rows.Ends, 0)
		}
		word := uint64(int64(m.values[at]))
		if m.Float {
			word = math.Float64bits(m.values[at])
		}
		rows.Cols, rows.Values = append(rows.Cols, at.col), append(rows.Values, word)
		rows.Ends[len(rows.Ends)-1] = uint32(len(rows.Cols))
	}
	sink := newSink(t, env, m.Shape)
	must(t, sink.Write(t.Context(), 0, 0, &rows, 0))
	must(t, sink.Done(t.Context(), 0, 0))
	return finish(t, sink)
}

func newSink(t testing.TB, env work.Env, shape block.Shape) *blockfile.Sink {
	t.Helper()
	sink, err := blockfile.NewSink(env, shape)
	must(t, err)
	t.Cleanup(sink.Close)
	return sink
}

func finish(t testing.TB, sink *blockfile.Sink) *block.File {
	t.Helper()
	f, err := sink.Finish(t.Context())
	must(t, err)
	t.Cleanup(f.Close)
	return f.File
}

func transpose(t testing.TB, env work.Env, f *block.File) *block.File {
	t.Helper()
	transposed, err := blockfile.Transpose(t.Context(), env, f)
	must(t, err)
	t.Cleanup(transposed.Close)
	return transposed.File
}

// eachEntry visits a file's entries, and holds each block to all rules of the format.
func eachEntry(t *testing.T, f *block.File, visit func(position, float64)) {
	t.Helper()
	untrusted := *f
	untrusted.Trusted = false
	buffer := memory.Bytes(make([]uint64, f.BufferSize()/8+1))
	for i := range f.Index {
		rows, err := untrusted.Read(i, buffer)
		must(t, err)
		for j, row := range rows.IDs {
			for k, end := rows.Span(j); k < end; k++ {
				value := 1.0
				if !f.Ones && f.Float {
					value = math.Float64frombits(rows.Values[k])
				} else if !f.Ones {
					value = float64(int64(rows.Values[k]))
				}
				visit(position{row, rows.Cols[k]}, value)
			}
		}
	}
}

// check fails the test unless the file holds the matrix, and splits only rows that no block holds.
func (m matrix) check(t *testing.T, f *block.File) {
	t.Helper()
	got, lengths, ones := map[position]float64{}, map[uint32]int{}, true
	eachEntry(t, f, func(at position, value float64) {
		got[at], ones = value, ones && value == 1
		lengths[at.row]++
	})
	want := m.Shape
	want.Ones = ones
	if f.Shape != want || f.Entries != int64(len(m.values)) || !maps.Equal(got, m.values) {
		t.Fatalf("%d entries of shape %+v differ from %d of %+v", f.Entries, f.Shape, len(m.values), want)
	}
	for i, info := range f.Index {
		if f.IsPiece(i) && lengths[info.FirstRow] <= f.MaxEntries() {
			t.Fatalf("row %d is split, with %d entries", info.FirstRow, lengths[info.FirstRow])
		}
	}
}

// sameCuts reports whether two files' blocks hold the same positions.
func sameCuts(a, b *block.File) bool {
	return slices.EqualFunc(a.Index, b.Index, func(x, y block.Info) bool {
		x.Offset, x.EntriesCRC = y.Offset, y.EntriesCRC // the sign of a zero sum may follow the panels
		return x == y
	})
}
