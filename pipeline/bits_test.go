package pipeline

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/shards"
)

const csvHeader = `row,col,"value"` + "\r\n"

type cell struct {
	col   int
	value float64
}

// tenthsTable writes rows of the given lengths, column by column, with values that binary cannot
// hold exactly. It returns the rows too, with their duplicates added up in file order.
func tenthsTable(t *testing.T, r *rand.Rand, rows, cols int, length func(row int) int) (Matrix, [][]cell) {
	text, matrix := []byte("row,col,value\n"), make([][]cell, rows)
	for more, j := true, 0; more; j++ {
		more = false
		for i := range rows {
			if j < length(i) {
				col, tenths := r.IntN(cols), 1+r.IntN(5)
				text, more = fmt.Appendf(text, "%d,%d,0.%d\n", i, col, tenths), true
				matrix[i] = append(matrix[i], cell{col, float64(tenths) / 10})
			}
		}
	}
	for i, row := range matrix {
		slices.SortStableFunc(row, func(a, b cell) int { return a.col - b.col })
		matrix[i] = row[:0]
		for _, c := range row {
			if last := len(matrix[i]) - 1; last >= 0 && row[last].col == c.col {
				row[last].value += c.value
			} else {
				matrix[i] = append(matrix[i], c)
			}
		}
	}
	path := filepath.Join(t.TempDir(), "table.csv")
	noError(t, os.WriteFile(path, text, 0o600))
	return Matrix{Paths: []string{path}}, matrix
}

// ascendingSums returns the product of positive matrices as CSV: with k above 0, each row's k best by rank.
func ascendingSums(left, right [][]cell, cols, k int) string {
	text := []byte(csvHeader)
	for i, terms := range left {
		row := make([]cell, cols)
		for _, a := range terms {
			for _, b := range right[a.col] {
				row[b.col] = cell{b.col, row[b.col].value + float64(a.value*b.value)}
			}
		}
		if row = slices.DeleteFunc(row, func(c cell) bool { return c.value == 0 }); k > 0 {
			slices.SortStableFunc(row, func(a, b cell) int { return cmp.Compare(b.value, a.value) })
			row = row[:min(k, len(row))]
		}
		for _, c := range row {
			text = append(strconv.AppendFloat(fmt.Appendf(text, "%d,%d,", i, c.col), c.value, 'f', -1, 64), "\r\n"...)
		}
	}
	return string(text)
}

// shrinkLedger gives a session a ledger of so many bytes, far below the least that a job may ask for.
func shrinkLedger(t *testing.T, s *session.Session, bytes int64) {
	s.Env.Memory = memory.NewLedger(bytes)
	s.Env.Scratch = scratch.NewSpace(s.Env.Memory, scratch.Options{Dir: t.TempDir()})
	t.Cleanup(func() { s.Env.Scratch.Close() })
}

func TestTheSameBitsAtAnyThreadsBudgetSlicesAndShards(t *testing.T) {
	const inner, cols, tight = 20_000, 1500, 16 << 20
	r := rand.New(rand.NewPCG(1, 12))
	right, rightRows := tenthsTable(t, r, inner, cols, func(int) int { return 100 })
	left, leftRows := tenthsTable(t, r, 300, inner, func(row int) int {
		if row%100 == 7 {
			return 12_000 // several blocks
		}
		return 10 + 4*row
	})
	for _, k := range []int{0, 5} {
		want, dir := ascendingSums(leftRows, rightRows, cols, k), t.TempDir()
		job := Job{
			Left: left, Right: right, Multiply: Multiply{TopK: k},
			Output: Output{Path: filepath.Join(dir, "out"), Format: "csv", IfExists: "overwrite"},
			Engine: Engine{Memory: 1 << 30, Threads: 2, BlockSize: 32 << 10},
		}
		if k > 0 {
			job.Output.Sort = "rank"
		}
		check := func(how string, got Summary, err error, asMeant bool) {
			t.Helper()
			noError(t, err)
			if text := strings.ReplaceAll(resultText(t, job), ".0\r", "\r"); text != want || !asMeant {
				t.Errorf("top %d, %s: %+v gives\n%.200s\nwant\n%.200s", k, how, got, text, want)
			}
		}
		runTight := func(threads int) (Summary, error) {
			job.Engine.Threads = threads
			s, parsed := opened(t, job)
			shrinkLedger(t, s, tight)
			return run(t.Context(), s, parsed)
		}
		ample, err := Run(t.Context(), job)
		check("ample", ample, err, ample.Panels == 1)
		plain, err := runTight(1)
		check("in panels", plain, err, plain.Panels > 2)

		job.Engine.WorkDir = filepath.Join(dir, "work")
		sliced, err := runTight(3)
		check("in slices", sliced, err, sliced.Panels > 2 && sliced.Files > 3 && sliced.Products == plain.Products &&
			(k == 0 || sliced.SpilledBytes < 2*plain.SpilledBytes))

		_, err = Prepare(t.Context(), job)
		noError(t, err)
		_, err = RunShard(t.Context(), job, 0, 2)
		noError(t, err)
		s, parsed := opened(t, job)
		shrinkLedger(t, s, tight)
		round, err := shards.Join(t.Context(), s, parsed, 2)
		noError(t, err)
		_, err = round.RunShard(t.Context(), 1)
		round.Close()
		noError(t, err)
		sharded, err := Commit(t.Context(), job, 2)
		check("in an ample shard and a tight one", sharded, err, sharded.Panels > 2)
	}
}

func TestANaNWinsEveryMinAndMax(t *testing.T) {
	table := func(text string) Matrix {
		path := filepath.Join(t.TempDir(), "table.csv")
		noError(t, os.WriteFile(path, []byte("row,col,value\n"+text), 0o600))
		return Matrix{Paths: []string{path}}
	}
	// Column j has its NaN in term j.
	left, right := table("0,0,1\n0,1,2\n0,2,3\n"), table("0,0,NaN\n0,1,1\n0,2,1\n1,0,2\n1,1,NaN\n1,2,2\n2,0,3\n2,1,3\n2,2,NaN\n")
	repeated := table("0,0,NaN\n0,0,1\n0,1,1\n0,1,NaN\n0,1,2\n0,2,1\n0,2,NaN\n")
	var jobs []Job
	for _, semiring := range []string{"min_plus", "max_plus", "max_times", "max_min"} {
		jobs = append(jobs, Job{Left: left, Right: right, Multiply: Multiply{Semiring: semiring}})
	}
	for _, repeated.Duplicates = range []string{"min", "max"} {
		jobs = append(jobs, Job{Left: left, Right: repeated})
	}
	for _, job := range jobs {
		job.Output = Output{Path: filepath.Join(t.TempDir(), "out"), Format: "csv"}
		_, err := Run(t.Context(), job)
		noError(t, err)
		if got := resultText(t, job); got != csvHeader+"0,0,NaN\r\n0,1,NaN\r\n0,2,NaN\r\n" {
			t.Errorf("%+v gives\n%s", job, got)
		}
	}
}
