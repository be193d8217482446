package pipeline

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// A chain is (A × B) × C, in which the first product may be transposed, or stand on the right.
type chain struct {
	first, second       Job // the second reads the first's output
	transposed, onRight bool
}

func newChain(t *testing.T, a, b, c string, first, second Multiply, transposed, onRight bool) chain {
	dir := t.TempDir()
	table := func(path string) Matrix { return Matrix{Paths: []string{path}} }
	engine := Engine{Memory: session.LeastMemory, BlockSize: 4 << 10}
	between := Matrix{Paths: []string{filepath.Join(dir, "between")}, Transpose: transposed}
	ch := chain{transposed: transposed, onRight: onRight}
	ch.first = Job{Left: table(a), Right: table(b), Multiply: first, Output: Output{Path: between.Paths[0]}, Engine: engine}
	ch.second = Job{
		Left: between, Right: table(c), Multiply: second, Engine: engine,
		Output: Output{Path: filepath.Join(dir, "out"), Format: "csv", IfExists: "overwrite"},
	}
	if onRight {
		ch.second.Left, ch.second.Right = ch.second.Right, ch.second.Left
	}
	return ch
}

func (c chain) asTwoJobs(t *testing.T) string {
	for _, job := range []Job{c.first, c.second} {
		_, err := Run(t.Context(), job)
		noError(t, err)
	}
	return resultText(t, c.second)
}

// asOneGraph runs both products in one session. Its ledger has so many bytes, unless that is 0.
func (c chain) asOneGraph(t *testing.T, threads int, ledger int64) (string, Summary) {
	c.second.Engine.Threads = threads
	s, job := opened(t, c.second)
	if ledger > 0 {
		shrinkLedger(t, s, ledger)
	}
	first, last := parseJob(c.first), job.Product()
	replaced, kept := &last.Left, last.Right
	if c.onRight {
		replaced, kept = &last.Right, last.Left
	}
	*replaced = graph.Ref{Node: first.Result.Node, Transposed: c.transposed}
	job.Tables = []*graph.Table{first.Tables[0], first.Tables[1], kept.Node.(*graph.Table)}
	summary, err := run(t.Context(), s, job)
	noError(t, err)
	if ledger > 0 && s.Env.Memory.Available() != ledger || s.Env.Scratch.Resident()+s.Env.Scratch.OnDisk() != 0 {
		t.Error("memory or scratch is still held")
	}
	return resultText(t, c.second), summary
}

// randomTable writes so many entries, with ids in the given format.
func randomTable(t *testing.T, r *rand.Rand, entries, rows, cols int, id string, value func() any) string {
	text := []byte("row,col,value\n")
	for range entries {
		text = fmt.Appendf(text, id+","+id+",%v\n", r.IntN(rows), r.IntN(cols), value())
	}
	path := filepath.Join(t.TempDir(), "table.csv")
	noError(t, os.WriteFile(path, text, 0o600))
	return path
}

func TestAChainEqualsTwoJobs(t *testing.T) {
	multiplies := []Multiply{
		{}, {}, {Semiring: "plus_pair"}, {Semiring: "or_and"}, {Semiring: "min_plus"},
		{Similarity: "cosine", TopK: 9}, {Similarity: "jaccard"}, {Triangle: "upper", DropZeros: true},
	}
	for seed := range uint64(40) {
		r := rand.New(rand.NewPCG(seed, 10))
		size, id := 5+r.IntN(150), []string{"%d", "id%d", "%d000000000"}[r.IntN(3)]
		table := func() string {
			values := []func() any{func() any { return r.IntN(5) - 1 }, func() any { return r.NormFloat64() }}
			return randomTable(t, r, 8*size, size, size, id, values[r.IntN(2)])
		}
		pick := func() Multiply { return multiplies[r.IntN(len(multiplies))] }
		c := newChain(t, table(), table(), table(), pick(), pick(), r.IntN(2) == 0, r.IntN(2) == 0)
		want := c.asTwoJobs(t)
		for _, threads := range []int{1, 2, 5} {
			if got, _ := c.asOneGraph(t, threads, 0); got != want || len(want) < 50 {
				t.Fatalf("seed %d, %d threads: %+v gives\n%.300s\nwant\n%.300s", seed, threads, c, got, want)
			}
		}
	}
}

func TestAChainInPanelsEqualsTwoJobs(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 11))
	table := func(entries, rows int) string {
		return randomTable(t, r, entries, rows, 20_000, "%d", func() any { return float64(r.IntN(64)) / 10 })
	}
	// Neither B nor A × B fits in the ledger.
	a, b, few := table(30_000, 20_000), table(1_400_000, 20_000), table(40_000, 3)
	for _, transposed := range []bool{false, true} {
		c := newChain(t, a, b, few, Multiply{}, Multiply{}, transposed, true)
		want := c.asTwoJobs(t)
		for _, threads := range []int{1, 3} {
			if got, summary := c.asOneGraph(t, threads, 16<<20); got != want || summary.Panels < 2 {
				t.Errorf("%d threads give another result, or no panels: %+v", threads, summary)
			}
		}
	}
}
