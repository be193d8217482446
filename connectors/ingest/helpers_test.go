package ingest_test

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/connectors/ingest"
	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

type record[ID, V any] struct {
	Row   ID `parquet:"row"`
	Col   ID `parquet:"col"`
	Value V  `parquet:"value"`
}

type ints = record[int64, int64]

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// writeFile adds a numbered Parquet file to a folder.
func writeFile[R any](t testing.TB, dir string, number int, records []R, options ...parquet.WriterOption) {
	t.Helper()
	must(t, parquet.WriteFile(filepath.Join(dir, fmt.Sprintf("%06d.parquet", number)), records, options...))
}

// input is a staged table and its sealed spaces.
type input struct {
	*ingest.Staged
	rows, cols *ids.Space
}

type staging struct{ noValues, oneSpace bool }

func stage(t testing.TB, env work.Env, dir string, how staging) input {
	t.Helper()
	spec := table.Spec{Key: "left", Paths: []string{dir}}
	if how.noValues {
		spec.Row, spec.Col = table.Column{Name: "row"}, table.Column{Name: "col"}
	}
	tab, err := table.Open(t.Context(), env, spec)
	must(t, err)
	in := input{rows: ids.NewSpace(env, "rows", tab.RowType)}
	if in.cols = in.rows; !how.oneSpace {
		in.cols = ids.NewSpace(env, "cols", tab.ColType)
		t.Cleanup(in.cols.Close)
	}
	t.Cleanup(in.rows.Close)
	in.Staged, err = ingest.Stage(t.Context(), env, tab, in.rows, in.cols, checkProgress(t))
	must(t, err)
	t.Cleanup(in.Close)
	must(t, in.rows.Seal(t.Context()))
	must(t, in.cols.Seal(t.Context()))
	return in
}

// checkProgress returns a callback that must never go back, and must reach its total.
func checkProgress(t testing.TB) func(done, total int64) {
	var reached, goal int64
	t.Cleanup(func() {
		if reached != goal {
			t.Errorf("progress ended at %d of %d", reached, goal)
		}
	})
	return func(done, total int64) {
		if done < reached || done > total {
			t.Errorf("progress went from %d to %d of %d", reached, done, total)
		}
		reached, goal = done, total
	}
}

// entry is a stored entry under the user's ids.
type entry struct {
	row, col string
	value    float64
}

// repartition returns the file that the options make, and its entries in stored order.
func (in input) repartition(t testing.TB, o ingest.Options) (*block.File, []entry) {
	t.Helper()
	m, err := in.Repartition(t.Context(), o, checkProgress(t))
	must(t, err)
	t.Cleanup(m.Close)
	if o.Transpose {
		in.rows, in.cols = in.cols, in.rows
	}
	if m.Rows != in.rows.Len() || m.Cols != in.cols.Len() {
		t.Fatalf("wrong shape %+v", m.Shape)
	}
	var entries []entry
	buffer := memory.Bytes(make([]uint64, m.BufferSize()/8+1))
	for i := range m.Index {
		rows, err := m.Read(i, buffer)
		must(t, err)
		if m.IsPiece(i) && len(rows.IDs) > 1 {
			t.Fatalf("block %d holds a piece of a row and other rows", i)
		}
		for j, row := range rows.IDs {
			for k, end := rows.Span(j); k < end; k++ {
				e := entry{in.rows.Describe(row), in.cols.Describe(rows.Cols[k]), 1}
				if !m.Ones {
					e.value = float64(int64(rows.Values[k]))
					if m.Float {
						e.value = math.Float64frombits(rows.Values[k])
					}
				}
				entries = append(entries, e)
			}
		}
	}
	return m.File, entries
}

// checkSameBlocks compares headers and indexes, whose checksums stand for the entries.
func checkSameBlocks(t *testing.T, got, want *block.File) {
	t.Helper()
	sameBlock := func(a, b block.Info) bool { a.Offset = b.Offset; return a == b }
	if got.Shape != want.Shape || got.Magnitude != want.Magnitude || got.Solid != want.Solid || !slices.EqualFunc(got.Index, want.Index, sameBlock) {
		t.Fatalf("%d blocks of shape %+v differ from %d of %+v", len(got.Index), got.Shape, len(want.Index), want.Shape)
	}
}
