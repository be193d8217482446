package ingest_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/connectors/ingest"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

type floats = record[int64, float64]

func byIDs(a, b floats) int { return cmp.Or(cmp.Compare(a.Row, b.Row), cmp.Compare(a.Col, b.Col)) }

// oracle sorts and combines records in the plainest way.
func oracle(given []floats, o ingest.Options) (want []entry) {
	var records []floats
	for _, r := range given {
		if o.Transpose {
			r.Row, r.Col = r.Col, r.Row
		}
		if records = append(records, r); o.Symmetrize && r.Row != r.Col {
			records = append(records, floats{r.Col, r.Row, r.Value})
		}
	}
	records = slices.DeleteFunc(records, func(r floats) bool {
		return o.NoUpper && r.Row < r.Col || o.NoDiagonal && r.Row == r.Col || o.NoLower && r.Row > r.Col
	})
	slices.SortStableFunc(records, byIDs)
	for i, r := range records {
		if i == 0 || byIDs(r, records[i-1]) != 0 {
			want = append(want, entry{strconv.FormatInt(r.Row, 10), strconv.FormatInt(r.Col, 10), r.Value})
			continue
		}
		value := &want[len(want)-1].value
		*value = map[string]float64{"sum": *value + r.Value, "min": min(*value, r.Value), "max": max(*value, r.Value)}[o.Duplicates]
	}
	return want
}

// randomRecords draws even or skewed ids, or a giant row or entry, in any order or sorted.
func randomRecords(r *rand.Rand, n int, value func(i int) float64) []floats {
	rows, cols, spread, kind := 1+r.Int64N(1<<r.IntN(14)), 1+r.Int64N(1<<r.IntN(14)), []int64{1, 1, -1 << 40}[r.IntN(3)], r.IntN(4)
	records := make([]floats, n)
	for i := range records {
		row, col := r.Int64N(rows), r.Int64N(cols)
		switch giant := r.IntN(4) > 0; {
		case kind == 1:
			row, col = row>>r.IntN(10), col>>r.IntN(10)
		case kind == 2 && giant:
			row = rows / 2
		case kind == 3 && giant:
			row, col = rows/2, cols/2
		}
		records[i] = floats{row*spread - 5, col * spread, value(i)}
	}
	if order := r.IntN(4); order > 0 {
		slices.SortFunc(records, byIDs)
		if order > 1 {
			records = slices.CompactFunc(records, func(a, b floats) bool { return byIDs(a, b) == 0 })
		}
		if order > 2 {
			r.Shuffle(len(records), func(i, j int) { records[i], records[j] = records[j], records[i] })
		}
	}
	return records
}

func TestBlocksAgreeWithOracleWhateverTheResources(t *testing.T) {
	for seed := range uint64(60) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			r, dir := rand.New(rand.NewPCG(seed, 0)), t.TempDir()
			n, blockSize := r.IntN(1<<r.IntN(13)), block.MinSize<<r.IntN(8)
			if seed%30 == 0 {
				n, blockSize = 150_000, 4096
			}
			float, ones := r.IntN(2) == 0, []int{0, n / 2, n}[r.IntN(3)]
			records := randomRecords(r, n, func(i int) float64 {
				switch {
				case i < ones:
					return 1
				case float:
					return r.NormFloat64()
				}
				return float64(r.IntN(9) - 4)
			})
			files := 1 + r.IntN(4)
			for i := range files {
				part, groups := records[i*len(records)/files:(i+1)*len(records)/files], parquet.MaxRowsPerRowGroup(int64(50+r.IntN(n+1)))
				if float {
					writeFile(t, dir, i, part, groups)
					continue
				}
				var whole []ints
				for _, e := range part {
					whole = append(whole, ints{e.Row, e.Col, int64(e.Value)})
				}
				writeFile(t, dir, i, whole, groups)
			}

			how := staging{noValues: ones == n && r.IntN(2) == 0, oneSpace: r.IntN(2) == 0 || seed == 0}
			small, large := stage(t, worktest.Env(t, 1+r.IntN(2), 12<<20), dir, how), stage(t, worktest.Env(t, 5, 256<<20), dir, how)
			for _, transpose := range []bool{false, true} {
				o := ingest.Options{Duplicates: []string{"sum", "sum", "min", "max"}[r.IntN(4)], Transpose: transpose, Float: r.IntN(3) == 0, BlockSize: blockSize, Last: transpose}
				if how.oneSpace {
					o.Symmetrize, o.NoUpper, o.NoDiagonal, o.NoLower = r.IntN(2) == 0 || n > 100_000, r.IntN(4) == 0, r.IntN(4) == 0, r.IntN(4) == 0
				}
				want := oracle(records, o)
				file, got := small.repartition(t, o)
				if !slices.Equal(got, want) {
					t.Fatalf("wrong entries with %+v", o)
				}
				allOnes := !slices.ContainsFunc(want, func(e entry) bool { return e.value != 1 })
				if ones == n && file.Ones != allOnes || file.Float != (o.Float || float && !how.noValues) {
					t.Errorf("wrong shape %+v with %+v", file.Shape, o)
				}
				other, err := large.Repartition(t.Context(), o, nil)
				must(t, err)
				t.Cleanup(other.Close)
				checkSameBlocks(t, other.File, file)
			}
		})
	}
}

func TestLateDuplicateWithoutValuesIsCounted(t *testing.T) {
	dir := t.TempDir()
	var records []ints
	for i := range int64(500) {
		records = append(records, ints{Row: i, Col: i})
	}
	writeFile(t, dir, 0, append(records, records[499]))
	_, got := stage(t, worktest.Env(t, 2, 32<<20), dir, staging{noValues: true}).repartition(t, ingest.Options{BlockSize: 64})
	if len(got) != 500 || got[0] != (entry{"0", "0", 1}) || got[499] != (entry{"499", "499", 2}) {
		t.Errorf("got %v", got)
	}
}

func TestStringIDsOfSeveralBatchesShareAChunk(t *testing.T) {
	dir := t.TempDir()
	var records []record[string, int64]
	var want []entry
	for i := range 40_000 {
		row, col := fmt.Sprintf("%070d", i/4), strings.Repeat("c", i%4)
		records, want = append(records, record[string, int64]{row, col, int64(i)}), append(want, entry{strconv.Quote(row), strconv.Quote(col), float64(i)})
	}
	slices.Reverse(records)
	writeFile(t, dir, 0, records)
	if _, got := stage(t, worktest.Env(t, 2, 90<<20), dir, staging{}).repartition(t, ingest.Options{BlockSize: 4096}); !slices.Equal(got, want) {
		t.Error("wrong entries")
	}
}

func TestIntegersAreSummedExactlyBeforeTheyBecomeFloats(t *testing.T) {
	dir := t.TempDir()
	writeFile(t, dir, 0, []ints{{1, 2, math.MaxInt64}, {1, 2, 3}, {1, 2, -math.MaxInt64}})
	_, got := stage(t, worktest.Env(t, 2, 32<<20), dir, staging{}).repartition(t, ingest.Options{Float: true, BlockSize: 4096})
	if !slices.Equal(got, []entry{{"1", "2", 3}}) {
		t.Errorf("got %v", got)
	}
}

func TestTinyFilesShareTasks(t *testing.T) {
	const files = 2100
	dir := t.TempDir()
	for i := range int64(files) {
		writeFile(t, dir, int(i), []ints{{i, 0, 1}, {min(i, files-2), 1, 1}})
	}
	in := stage(t, worktest.Env(t, 3, 32<<20), dir, staging{})
	if _, got := in.repartition(t, ingest.Options{BlockSize: 4096}); len(got) != 2*files-1 || got[2*files-3] != (entry{"2098", "1", 2}) {
		t.Errorf("got %d entries", len(got))
	}
	_, err := in.Repartition(t.Context(), ingest.Options{Duplicates: "error", BlockSize: 4096}, nil)
	wantError(t, err, fault.Data, "002099.parquet: row 2: ")
}

func wantError(t *testing.T, err error, kind fault.Kind, text string) {
	t.Helper()
	if err == nil || fault.KindOf(err) != kind || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error of kind %d with %q", err, kind, text)
	}
}

func TestErrorsSayWhereAndWhatToDo(t *testing.T) {
	dir, env := t.TempDir(), worktest.Env(t, 2, 32<<20)
	var records []ints
	for i := range int64(70_000) {
		records = append(records, ints{i + 10, -i, math.MaxInt64})
	}
	writeFile(t, dir, 0, records[:10])
	writeFile(t, dir, 1, append(records[10:], records[7], records[7]))
	in := stage(t, env, dir, staging{})
	attempt := func(o ingest.Options) error {
		o.Key, o.BlockSize = "left", cmp.Or(o.BlockSize, 4096)
		_, err := in.Repartition(t.Context(), o, nil)
		return err
	}
	for _, transpose := range []bool{false, true} {
		wantError(t, attempt(ingest.Options{Duplicates: "error", Transpose: transpose}), fault.Data,
			"000001.parquet: row 69,991: a second entry with row = 17, col = -7 (set left.duplicates: sum")
		wantError(t, attempt(ingest.Options{Transpose: transpose}), fault.Data, "row = 17, col = -7 sum to more than int64 holds")
	}
	wantError(t, attempt(ingest.Options{Duplicates: "mean"}), fault.Job, "left.duplicates")

	taken := env.Memory.NewArena()
	defer taken.Free()
	memory.Make[byte](taken, int(env.Spare()-2<<20))
	wantError(t, attempt(ingest.Options{BlockSize: 64 << 20}), fault.Resource, "engine.block_size")
}

func TestOutputTypes(t *testing.T) {
	for name, c := range map[string]struct {
		signed   int64
		unsigned uint64
		want     column.Type
	}{
		"uint64 stays":    {1, 2, column.Uint},
		"negative":        {-1, 2, column.Int},
		"above int64":     {1, math.MaxUint64, column.Uint},
		"no type has all": {-1, math.MaxUint64, column.Unsupported},
	} {
		dir := t.TempDir()
		writeFile(t, dir, 0, []ints{{Row: c.signed}})
		writeFile(t, dir, 1, []record[uint64, int64]{{Row: c.unsigned}})
		in := stage(t, worktest.Env(t, 1, 32<<20), dir, staging{})
		got, err := in.RowType()
		if got != c.want || (err != nil) != (c.want == column.Unsupported) {
			t.Errorf("%s: rows are %v, %v", name, got, err)
		}
		if got, err := in.ColType(); got != column.Uint || err != nil {
			t.Errorf("%s: columns are %v, %v", name, got, err)
		}
	}
}
