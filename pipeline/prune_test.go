package pipeline

import (
	"fmt"
	"math/bits"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// families writes sets that each have some of their family's eight ids, and returns the pairs whose Jaccard reaches a half.
// The first half of the sets have two more ids in common, which makes nearly all products and no such pair.
func families(t *testing.T, rows int) (m Matrix, want string) {
	const family, common = 10, 0b11 << 8
	r, sets := rand.New(rand.NewPCG(1, 13)), make([]uint, rows)
	text, pairs := []byte("row,col\n"), []byte(csvHeader)
	for i := range sets {
		for bits.OnesCount(sets[i]) < 4 {
			sets[i] = r.UintN(256)
		}
		for bit := range 8 {
			if sets[i]>>bit&1 != 0 {
				text = fmt.Appendf(text, "%d,%d\n", i, 2+i/family*8+bit)
			}
		}
		if i < rows/2 {
			text, sets[i] = fmt.Appendf(text, "%d,0\n%d,1\n", i, i), sets[i]|common
		}
	}
	for i, a := range sets {
		for j := i / family * family; j < i/family*family+family; j++ {
			if jaccard := float64(bits.OnesCount(a&sets[j])) / float64(bits.OnesCount(a|sets[j])); jaccard >= 0.5 {
				pairs = append(strconv.AppendFloat(fmt.Appendf(pairs, "%d,%d,", i, j), jaccard, 'f', -1, 64), "\r\n"...)
			}
		}
	}
	path := filepath.Join(t.TempDir(), "sets.csv")
	noError(t, os.WriteFile(path, text, 0o600))
	return Matrix{Paths: []string{path}}, string(pairs)
}

func TestEveryCommandGoesByThePrunedWork(t *testing.T) {
	const rows = 40_000
	left, want := families(t, rows)
	right, dir := left, t.TempDir()
	right.Transpose = true
	job := Job{
		Left: left, Right: right, Multiply: Multiply{Similarity: "jaccard", MinValue: new(0.5)},
		Output: Output{Path: filepath.Join(dir, "out"), Format: "csv", IfExists: "overwrite"}, Engine: Engine{Memory: 1 << 30, Threads: 2},
	}
	check := func(how string, got Summary, err error) {
		t.Helper()
		noError(t, err)
		if text := strings.ReplaceAll(resultText(t, job), ".0\r", "\r"); text != want {
			t.Errorf("%s gives\n%.200s\nwant\n%.200s", how, text, want)
		}
		if got.Method != MethodPruned || got.FormedProducts < got.Entries || got.FormedProducts > got.Products/50 {
			t.Errorf("%s gives %+v", how, got)
		}
	}
	whole, err := Run(t.Context(), job)
	check("a run", whole, err)

	plan, err := Plan(t.Context(), job)
	noError(t, err)
	if plan.Method != MethodPruned || plan.FormedProducts < whole.FormedProducts/2 || plan.FormedProducts > 2*whole.FormedProducts {
		t.Errorf("%+v is the plan of %+v", plan, whole)
	}

	job.Engine.WorkDir = filepath.Join(dir, "work")
	sliced, err := Run(t.Context(), job)
	if check("a run in slices", sliced, err); sliced.WorkDir.Slices < 10 || sliced.FormedProducts != whole.FormedProducts {
		t.Errorf("%+v in slices, and %+v without", sliced, whole)
	}

	// Cut by products, the first shard would have a quarter of the rows.
	_, err = Prepare(t.Context(), job)
	noError(t, err)
	first, err := RunShard(t.Context(), job, 0, 2)
	if noError(t, err); first.Rows < rows/3 || first.Rows > 2*rows/3 {
		t.Errorf("the first of two shards is %+v", first)
	}
	_, err = RunShard(t.Context(), job, 1, 2)
	noError(t, err)
	sharded, err := Commit(t.Context(), job, 2)
	check("a commit", sharded, err)
}
