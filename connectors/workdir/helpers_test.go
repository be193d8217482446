package workdir

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

const testPlan = "0123456789abcdef"

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// openFolder opens the job folder whose key repeats a digit.
func openFolder(t *testing.T, s store.Store, dir, digit string) *JobFolder {
	e := must(Open(t.Context(), worktest.Env(t, 2, 64<<20), Options{Store: s, Path: dir, Key: strings.Repeat(digit, 32), Plan: testPlan}))
	t.Cleanup(e.Close)
	return e
}

// saveOnes stores the square of an n × n matrix of ones, with a block for each row, written last to first.
func saveOnes(t *testing.T, e *JobFolder, inputs string, n int) *Generation {
	file := e.env.Scratch.NewFile()
	defer file.Close()
	w := block.NewWriter(file, block.Shape{Rows: int64(n), Cols: int64(n), Ones: true, BlockSize: 4*n + 64})
	cols := make([]uint32, n)
	for i := range cols {
		cols[i] = uint32(i)
	}
	for row := n - 1; row >= 0; row-- {
		check(w.Write(&block.Rows{IDs: []uint32{uint32(row)}, Ends: []uint32{uint32(n)}, Cols: cols}))
	}
	matrix := must(block.Open(file, must(w.Close())))
	space := must(ids.Open(ids.Stored{Type: "int64", Len: int64(n)}, nil, 0))
	m := must(e.Save(t.Context(), inputs, Operands{Left: matrix, Right: matrix, Rows: space, Cols: space, RowType: column.Int, ColType: column.Int}, nil))
	g := must(e.Load(t.Context(), m))
	t.Cleanup(g.Close)
	return g
}

func finishSlice(t *testing.T, g *Generation, first, next int64) *Checkpoint {
	s := g.NewSlice(t.Context(), first, next)
	file := must(s.Create())
	check(file.WriteParts([][]byte{[]byte("some "), []byte("rows")}))
	check(file.Commit())
	return must(s.Record(Counts{Entries: 1}))
}

func wantFiles(t *testing.T, folder, pattern string, want int) {
	t.Helper()
	if found := must(filepath.Glob(filepath.Join(folder, pattern))); len(found) != want {
		t.Errorf("%d files match %s, want %d: %v", len(found), pattern, want, must(os.ReadDir(folder)))
	}
}
