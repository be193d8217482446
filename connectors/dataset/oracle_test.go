package dataset

import (
	"context"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/work"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

// id is an integer or a string.
type id struct {
	word uint64
	text string
}

type entry struct {
	row, col id
	value    uint64
}

// job is a result, and the way in which it reaches a writer.
type job struct {
	options Options
	schema  Schema
	entries []entry
	tasks   [][]int // each task's cuts of entries into Writes
	workers int
	budget  int64
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func idsOf(t column.Type, list []id, preferOffsets bool) (ids column.IDs) {
	for _, id := range list {
		if t.IsBytes() {
			ids.Bytes = append(ids.Bytes, id.text...)
			ids.Ends = append(ids.Ends, uint32(len(ids.Bytes)))
		} else {
			ids.Words = append(ids.Words, id.word)
		}
	}
	if t.IsBytes() || !preferOffsets {
		return ids
	}
	near := column.IDs{Base: ids.Words[0] - 1<<31}
	for _, word := range ids.Words {
		if word-near.Base > math.MaxUint32 {
			return ids
		}
		near.Offsets = append(near.Offsets, uint32(word-near.Base))
	}
	return near
}

func (j *job) rows(from, to int) *column.Rows {
	rows := new(column.Rows)
	if from == to {
		return rows
	}
	for i := from - 1; i >= 0 && j.entries[i].row == j.entries[from].row; i-- {
		rows.Skipped++
	}
	var rowIDs, colIDs []id
	for i := from; i < to; i++ {
		e := j.entries[i]
		colIDs, rows.Values = append(colIDs, e.col), append(rows.Values, e.value)
		if i == to-1 || j.entries[i+1].row != e.row {
			rowIDs, rows.Ends = append(rowIDs, e.row), append(rows.Ends, uint32(i+1-from))
		}
	}
	rows.IDs, rows.Cols = idsOf(j.schema.Row, rowIDs, to%3 > 0), idsOf(j.schema.Col, colIDs, from%3 < 2)
	return rows
}

// start creates a writer and gives it all the entries.
func (j *job) start(t *testing.T) (*Writer, work.Env, error) {
	t.Helper()
	env := worktest.Env(t, j.workers, j.budget)
	w, err := Create(t.Context(), env, j.options, j.schema, j.budget)
	if err != nil {
		return nil, env, err
	}
	t.Cleanup(w.Close)
	if held := j.budget - env.Memory.Available(); held != w.Memory() {
		t.Errorf("%d bytes are held, and Memory says %d", held, w.Memory())
	}
	return w, env, work.Each(t.Context(), w.MaxWorkers(), len(j.tasks), func(ctx context.Context, worker, task int) error {
		return j.write(ctx, w, worker, task)
	})
}

func (j *job) write(ctx context.Context, w *Writer, worker, task int) error {
	for i, cuts := 1, j.tasks[task]; i < len(cuts); i++ {
		if err := w.Write(ctx, worker, task, j.rows(cuts[i-1], cuts[i])); err != nil {
			return err
		}
	}
	return w.Done(ctx, worker, task)
}

func (j *job) run(t *testing.T) (Stats, error) {
	t.Helper()
	w, _, err := j.start(t)
	if w != nil {
		defer w.Close()
	}
	if err != nil {
		return Stats{}, err
	}
	return w.Publish(t.Context())
}

// stored returns a value as the file should hold it, with floats widened.
func (j *job) stored(word uint64) uint64 {
	switch kind := j.options.ValueType; {
	case kind == "float32" && j.schema.Float:
		return math.Float64bits(float64(float32(math.Float64frombits(word))))
	case kind == "float32":
		return math.Float64bits(float64(float32(int64(word))))
	case kind == "float64" && !j.schema.Float:
		return math.Float64bits(float64(int64(word)))
	}
	return word
}

func idOf(v parquet.Value) id {
	switch v.Kind() {
	case parquet.Int64:
		return id{word: v.Uint64()}
	case parquet.Float:
		return id{word: math.Float64bits(float64(v.Float()))}
	case parquet.Double:
		return id{word: math.Float64bits(v.Double())}
	}
	return id{text: string(v.ByteArray())}
}

// readChunk returns a column's values and where its records start, having checked its statistics.
func readChunk(t *testing.T, chunk *parquet.FileColumnChunk) (values []id, starts []int) {
	t.Helper()
	least, most, bounded := chunk.Bounds()
	kind := chunk.Type()
	if bounded && kind.String() == "STRING" && (!utf8.Valid(least.ByteArray()) || !utf8.Valid(most.ByteArray())) {
		t.Fatalf("statistics %q and %q are not text", least, most)
	}
	if !bounded && chunk.Column() < 2 && kind.Kind() != parquet.ByteArray {
		t.Fatalf("column %d has no statistics", chunk.Column())
	}
	pages := chunk.Pages()
	defer func() { must(t, pages.Close()) }()
	for {
		page, err := pages.ReadPage()
		if errors.Is(err, io.EOF) {
			return values, starts
		}
		must(t, err)
		read := make([]parquet.Value, page.NumValues())
		if n, err := page.Values().ReadValues(read); n < len(read) {
			t.Fatalf("read %d of %d values: %v", n, len(read), err)
		}
		for _, v := range read {
			if bounded && (kind.Compare(v, least) < 0 || kind.Compare(v, most) > 0) {
				t.Fatalf("%v is outside the statistics %v to %v", v, least, most)
			}
			if v.RepetitionLevel() == 0 {
				starts = append(starts, len(values))
			}
			values = append(values, idOf(v))
		}
	}
}

// verify reads the output with parquet-go, compares it with the entries and
// the statistics, and returns the number of row groups.
func (j *job) verify(t *testing.T, stats Stats) (groups int) {
	t.Helper()
	paths := []string{j.options.Path}
	if !j.options.SingleFile() {
		paths, _ = filepath.Glob(filepath.Join(j.options.Path, "*"))
		if len(paths) < 2 || filepath.Base(paths[0]) != "_SUCCESS" {
			t.Fatalf("the folder holds %v", paths)
		}
		paths = paths[1:]
	}
	found, inRow := Stats{Files: len(paths)}, 0
	for _, path := range paths {
		handle, err := os.Open(path)
		must(t, err)
		info, err := handle.Stat()
		must(t, err)
		found.Bytes += info.Size()
		file, err := parquet.OpenFile(handle, info.Size())
		must(t, err)
		for _, group := range file.RowGroups() {
			groups++
			chunks := group.ColumnChunks()
			rows, _ := readChunk(t, chunks[0].(*parquet.FileColumnChunk))
			cols, starts := readChunk(t, chunks[1].(*parquet.FileColumnChunk))
			values, valueStarts := readChunk(t, chunks[2].(*parquet.FileColumnChunk))
			if len(rows) != int(group.NumRows()) || len(starts) != len(rows) || starts[0] != 0 || !slices.Equal(starts, valueStarts) {
				t.Fatalf("%d row ids and %d lists in a group of %d records", len(rows), len(starts), group.NumRows())
			}
			starts = append(starts, len(cols))
			for record, row := range rows {
				if found.Entries == 0 || j.entries[found.Entries-1].row != row {
					found.Rows, inRow = found.Rows+1, 0
				}
				if size := starts[record+1] - starts[record]; size > 1<<20 || !newOutput(j.options).isCOO() && inRow%(1<<20) != 0 {
					t.Fatalf("a record of %d entries starts %d entries into its row", size, inRow)
				}
				for i := starts[record]; i < starts[record+1]; i++ {
					want := j.entries[found.Entries]
					if want.value = j.stored(want.value); want != (entry{row, cols[i], values[i].word}) {
						t.Fatalf("entry %d is %v, want %v", found.Entries, entry{row, cols[i], values[i].word}, want)
					}
					found.Entries++
					inRow++
				}
			}
		}
		must(t, handle.Close())
	}
	if found != stats || int(found.Entries) != len(j.entries) {
		t.Fatalf("found %+v, was told %+v, wrote %d entries", found, stats, len(j.entries))
	}
	return groups
}
