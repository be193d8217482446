package parquet_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/formats/result"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// oneGroup gathers a result's pages into a single row group.
type oneGroup struct {
	chunks  [result.Streams][]byte
	summary result.Summary
}

func (g *oneGroup) Page(c int, parts [][]byte) error {
	g.chunks[c] = append(g.chunks[c], slices.Concat(parts...)...)
	return nil
}

func (g *oneGroup) EndSet(set result.Summary) error {
	g.summary.Add(&set)
	return nil
}

func resultFile(t *testing.T, schema *result.Schema, rows *column.Rows) []byte {
	format := parquet.NewResultFormat(schema)
	encoder := format.NewEncoder(cacheOf(t, 64<<20).Arena, 64<<10)
	space := scratch.NewSpace(memory.NewLedger(1<<20), scratch.Options{})
	defer space.Close()
	layout := format.NewFile(space)
	defer layout.Close()
	var group oneGroup
	var file bytes.Buffer
	out := result.Output{Append: func(parts [][]byte) error {
		_, err := file.Write(slices.Concat(parts...))
		return err
	}}
	err := errors.Join(encoder.Encode(rows, &group), layout.Add(&group.summary), layout.WriteHead(out), out.Append(group.chunks[:]), layout.WriteTail(out))
	if err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func TestReadOwnResult(t *testing.T) {
	r := rand.New(rand.NewPCG(11, 12))
	var rows column.Rows
	var want []string
	for row, length := range []int{1, 3, 40_000, 2, 5000, 1} {
		for range length {
			col, value := r.Int64(), r.Int64N(9)-4
			rows.Cols.Words, rows.Values = append(rows.Cols.Words, uint64(col)), append(rows.Values, uint64(value))
			want = append(want, fmt.Sprintf("%d:%d %d %d ", row, 10*row, col, value))
		}
		rows.IDs.Words, rows.Ends = append(rows.IDs.Words, uint64(10*row)), append(rows.Ends, uint32(len(rows.Values)))
	}
	for codec := range result.Codecs {
		schema := &result.Schema{Names: [...]string{"row", "cols", "vals"}, Row: column.Int, Col: column.Int, Codec: codec}
		f := openBytes(t, resultFile(t, schema, &rows))
		wantLines(t, f, cacheOf(t, f.ScanMemory([]int{0, 1, 2})), want, 0, 1, 2)
	}
}
