package pipeline_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

type record[ID, V any] struct {
	Row   ID `parquet:"row"`
	Col   ID `parquet:"col"`
	Value V  `parquet:"value"`
}

func TestOptionsAgreeWithReference(t *testing.T) {
	for seed := range uint64(360) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			// Each way to name ids keeps their order.
			switch r := rand.New(rand.NewPCG(seed, 0)); seed % 3 {
			case 0:
				checkRandomJob(t, r, func(i int) int64 { return int64(i) - 5 })
			case 1:
				checkRandomJob(t, r, func(i int) int64 { return int64(i-5) << 40 })
			default:
				checkRandomJob(t, r, func(i int) string { return fmt.Sprintf("id-%03d", i) })
			}
		})
	}
}

func checkRandomJob[ID comparable](t *testing.T, r *rand.Rand, id func(int) ID) {
	g := generator{Rand: r, dir: t.TempDir(), size: 1 + r.IntN(1<<r.IntN(8)), tables: map[string]table{}}
	job := g.job()
	for path, table := range g.tables {
		err := parquet.WriteFile(path, records[ID, int64](table.entries, id))
		if table.float {
			err = parquet.WriteFile(path, records[ID, float64](table.entries, id))
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	defer func() {
		if t.Failed() {
			t.Logf("job %+v\nmask %+v\nexclude %+v", job, job.Multiply.Mask, job.Multiply.Exclude)
		}
	}()

	want := reference(job, g.tables)
	summary, err := pipeline.Run(t.Context(), job)
	switch {
	case want.refused:
		if pipeline.ExitCode(err) != 3 || !strings.Contains(err.Error(), "a second entry") {
			t.Errorf("got %v, want duplicates refused", err)
		}
		return
	case err != nil:
		t.Fatal(err)
	case want.float:
		checkOutput(t, job.Output.Path, parquet.Double, records[ID, float64](want.entries, id))
	default:
		checkOutput(t, job.Output.Path, parquet.Int64, records[ID, int64](want.entries, id))
	}
	if summary.Products != want.products || want.warnings != len(summary.Warnings) {
		t.Errorf("got %+v, want %d products, and %d warnings", summary, want.products, want.warnings)
	}
}

func records[ID any, V int64 | float64](entries []entry, id func(int) ID) (all []record[ID, V]) {
	for _, e := range entries {
		all = append(all, record[ID, V]{id(e.row), id(e.col), V(e.value)})
	}
	return all
}

func checkOutput[R comparable](t *testing.T, path string, kind parquet.Kind, want []R) {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	in := strings.NewReader(string(content))
	file, err := parquet.OpenFile(in, in.Size())
	if err != nil {
		t.Fatal(err)
	}
	if got := file.Root().Column("value").Type().Kind(); got != kind {
		t.Errorf("got values of type %v, want %v", got, kind)
	}
	if got, err := parquet.Read[R](in, in.Size()); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v\nwant %v", got, err, want)
	}
}

// A generator draws a job, and the tables that it reads.
type generator struct {
	*rand.Rand
	dir    string
	size   int
	tables map[string]table // by path
}

func (g generator) oneIn(n int) bool { return g.IntN(n) == 0 }

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

func (g generator) triangle() string { return g.pick("", "", "", "all", "upper", "lower") }

func (g generator) job() pipeline.Job {
	job := pipeline.Job{
		Multiply: g.multiply(),
		Output:   pipeline.Output{Path: filepath.Join(g.dir, "out.parquet"), Layout: "coo", Sort: g.pick("", "col", "rank")},
		Engine:   pipeline.Engine{Memory: 128 << 20, Threads: 1 + g.IntN(3), BlockSize: 4 << 10},
	}
	switch g.IntN(4) {
	case 0:
		job.Left, job.Right = g.matrix(), pipeline.Matrix{Ref: g.pick("left", "left.T")}
	case 1:
		job.Left, job.Right = pipeline.Matrix{Ref: g.pick("right", "right.T")}, g.matrix()
	default:
		job.Left, job.Right = g.matrix(), g.matrix()
	}
	return job
}

func (g generator) multiply() pipeline.Multiply {
	m := pipeline.Multiply{
		Mask: g.mask(), Exclude: g.mask(), Triangle: g.triangle(), NoDiagonal: g.oneIn(4),
		DropZeros: g.oneIn(4), TopK: g.IntN(2) * g.IntN(6), Rank: g.pick("", "largest", "smallest"),
	}
	if g.oneIn(3) {
		if m.Similarity = g.pick("cosine", "cosine", "jaccard", "dice", "overlap"); m.Similarity != "cosine" {
			m.Semiring = g.pick("", "plus_times", "plus_pair")
		}
	} else {
		m.Semiring = g.pick("", "plus_times", "plus_pair", "min_plus", "max_plus", "max_times", "max_min", "or_and")
	}
	if g.oneIn(4) {
		m.MinValue = new(float64(g.IntN(9)-2) / 4)
	}
	return m
}

func (g generator) mask() *pipeline.Matrix {
	switch g.IntN(6) {
	case 0:
		return new(g.matrix())
	case 1:
		return &pipeline.Matrix{Ref: g.pick("left", "left.T", "right", "right.T")}
	}
	return nil
}

func (g generator) matrix() pipeline.Matrix {
	path := filepath.Join(g.dir, fmt.Sprint(len(g.tables), ".parquet"))
	g.tables[path] = g.table()
	m := pipeline.Matrix{
		Paths: []string{path}, Symmetrize: g.oneIn(3), Duplicates: g.pick("", "", "min", "max"), Binary: g.oneIn(4),
		Transpose: g.oneIn(2), Triangle: g.triangle(), NoDiagonal: g.oneIn(4),
	}
	if g.oneIn(12) {
		m.Duplicates = "error"
	}
	if g.oneIn(4) {
		m.Columns = pipeline.Columns{Row: pipeline.Column{Name: "row"}, Col: pipeline.Column{Name: "col"}}
	}
	return m
}

// table shifts the ranges of its ids, so that equal ordinals would not be equal ids by chance.
func (g generator) table() table {
	t := table{float: g.oneIn(2), entries: make([]entry, g.IntN(8*g.size))}
	firstRow, firstCol, ones := g.IntN(1+g.size/2), g.IntN(2+g.size/2), g.oneIn(5)
	for i := range t.entries {
		value := float64(g.IntN(7) - 2)
		switch {
		case ones:
			value = 1
		case t.float:
			value /= 2
		}
		t.entries[i] = entry{position{firstRow + g.IntN(g.size), firstCol + g.IntN(g.size)}, value}
	}
	return t
}
