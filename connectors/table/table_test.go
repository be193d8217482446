package table_test

import (
	"errors"
	"math"
	"os"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

func pick(row, col, value string) table.Spec {
	return table.Spec{Row: table.Column{Name: row}, Col: table.Column{Name: col}, Value: table.Column{Name: value}}
}

func TestFindingColumns(t *testing.T) {
	at := func(row, col int) table.Spec {
		return table.Spec{Row: table.Column{Position: row}, Col: table.Column{Position: col}}
	}
	csr := []field{of[int64]("row", 7, 8), of("cols,list", []int64{1, 2}, nil), of("vals,list", []int64{3, 4}, nil)}
	runAll(t, map[string]scenario{
		"convention":       {files: files{named("Weight DST src")}, want: "3 2 1"},
		"no values":        {files: files{named("i j")}, want: "1 2"},
		"both our layouts": {files: files{csr, named("value col row")}, want: "7 1 3; 7 2 4; 3 2 1"},
		"names":            {files: files{named("x y z w"), named("w Y x")}, spec: pick("w", "y", "x"), want: "4 2 1; 1 2 3"},
		"exact case wins":  {files: files{named("ID id")}, spec: pick("id", "ID", ""), want: "2 1"},
		"one column twice": {files: files{named("x y")}, spec: pick("y", "y", "x"), want: "2 2 1"},
		"positions":        {files: files{named("x y z")}, spec: at(3, 1), want: "3 1"},

		"no convention":      {files: files{named("x y")}, kind: fault.Job, want: `a: cannot tell which columns hold the matrix: found "x", "y" (set left.columns`},
		"one column more":    {files: files{named("row col value day")}, kind: fault.Job, want: "cannot tell"},
		"third is no value":  {files: files{named("src dst day")}, kind: fault.Job, want: "cannot tell"},
		"two conventions":    {files: files{named("i j"), named("src dst")}, kind: fault.Job, want: `a has the columns "i", "j", but b has "src", "dst"`},
		"values in one file": {files: files{named("i j v"), named("i j")}, kind: fault.Job, want: `but b has "i", "j" (set left.columns`},
		"misspelt": {files: files{named("user item")}, spec: pick("user", "itme", ""), kind: fault.Job,
			want: `a: left.columns.col: there is no column "itme": found "user", "item" (did you mean "item"?)`},
		"ambiguous":   {files: files{named("ID Id")}, spec: pick("id", "ID", ""), kind: fault.Job, want: `"id" could be column 1, "ID", or column 2, "Id"`},
		"no position": {files: files{named("x y")}, spec: at(1, 3), kind: fault.Job, want: "left.columns.col: there is no column 3"},
		"row alone":   {files: files{named("x y")}, spec: pick("x", "", ""), kind: fault.Job, want: "left.columns needs both row and col"},
		"format":      {files: files{named("i j")}, spec: table.Spec{Format: "orc"}, kind: fault.Job, want: `left.format: "orc" is not supported`},
	})
}

// beside puts a column between two of ones, by the names i, j and v.
func beside(ids field) []field { return []field{of("i", 1), ids, of("v", 1)} }

func valued(values field) []field { return append(named("i j"), values) }

func TestTypes(t *testing.T) {
	uuid := of("j,uuid", [16]byte([]byte("0123456789abcdef")))
	runAll(t, map[string]scenario{
		"widths and signs": {files: files{beside(of[int32]("j", -5)), beside(of[uint32]("j", math.MaxUint32)), beside(of[uint64]("j", math.MaxUint64))},
			want: "1 -5 1; 1 4294967295 1; 1 18446744073709551615 1"},
		"whole ids": {files: files{beside(of("j", -3.0)), beside(of[float64]("j", 1<<53-1)), beside(of[float32]("j", 1<<24-1)), beside(of[int64]("j,decimal(2:10)", -700))},
			want: "1 -3 1; 1 9007199254740991 1; 1 16777215 1; 1 -7 1"},
		"text and binary": {files: files{beside(of("j", "x")), beside(of("j", []byte("y")))}, want: "1 x 1; 1 y 1"},
		"integer values":  {files: files{valued(of("v", true)), valued(of[uint64]("v", math.MaxInt64))}, want: "1 2 1; 1 2 9223372036854775807"},
		"one float makes all floats": {files: files{valued(of("v", -2)), valued(of("v", 0.5)), valued(of[uint64]("v", 1<<63)), valued(of("v", true))},
			want: "1 2 -2f; 1 2 0.5f; 1 2 9.223372036854776e+18f; 1 2 1f"},
		"decimal values": {files: files{valued(of[int64]("v,decimal(2:10)", -110))}, want: "1 2 -1.1f"},

		"fraction":         {files: files{beside(of("j", 1.5))}, kind: fault.Data, want: "a: row 1: j is 1.5, and an id must be a whole number (cast the column, or pick another with left.columns.col)"},
		"NaN":              {files: files{beside(of("j", math.NaN()))}, kind: fault.Data, want: "j is NaN"},
		"infinity":         {files: files{beside(of("j", math.Inf(1)))}, kind: fault.Data, want: "j is +Inf"},
		"rounded float64":  {files: files{beside(of[float64]("j", -1<<53))}, kind: fault.Data, want: "too large for its float type"},
		"rounded float32":  {files: files{beside(of[float32]("j", 1<<24))}, kind: fault.Data, want: "too large for its float type"},
		"decimal fraction": {files: files{beside(of[int64]("j,decimal(2:10)", -5))}, kind: fault.Data, want: "a: row 1: j is -0.05, and an id must be a whole number"},
		"huge value":       {files: files{valued(of[uint64]("v", 1<<63))}, kind: fault.Data, want: "a: row 1: v is 9223372036854775808, beyond the int64"},
		"text and numbers": {files: files{beside(of("j", 1)), beside(of("j", "1"))}, kind: fault.Data, want: "in b (cast one, so that equal ids match)"},
		"text and UUIDs":   {files: files{beside(of("j", []byte("y"))), beside(of("j", "x")), beside(uuid)}, kind: fault.Data, want: "in b, but j is"},
		"boolean ids":      {files: files{beside(of("j", true))}, want: "1 1 1"},
		"text values":      {files: files{valued(of("v", "x"))}, kind: fault.Data, want: "but values are numbers or booleans"},
		"list of values":   {files: files{valued(of("v,list", []int64{1}))}, kind: fault.Data, want: "a list of values needs a list of ids"},
	})
}

func TestTableTakesTheWidestTypes(t *testing.T) {
	files{{of("I", 1.0), of("J", "x")}, {of[uint64]("i", 1), of("j", []byte("y"))}}.write(t)
	got, err := open(t, table.Spec{})
	must(t, err)
	if got.RowType != column.Uint || got.ColType != column.Binary || got.RowName != "I" || got.ColName != "J" || got.HasValues || got.Float {
		t.Errorf("got %+v", got)
	}
}

func TestNulls(t *testing.T) {
	files{
		{of("i", "p"), of("j", 1), of("v", 1)},
		{
			of("i", new("q"), new("r"), new("s"), nil, nil, new("t")),
			of("j", new(2.0), new(3.0), nil, new(5.0), new(0.5), new(7.0)),
			of("v", new(2), new(3), new(4), nil, new(6), new(7)),
		},
	}.write(t)
	scenario{kind: fault.Data, want: "b: row 3: j is null (set left.nulls: skip to leave such entries out)"}.check(t)

	skipping, err := open(t, table.Spec{SkipNulls: true})
	must(t, err)
	for range 2 {
		if got, err := read(t, skipping); err != nil || got != "p 1 1; q 2 2; r 3 3; t 7 7" || skipping.SkippedNulls() != 3 {
			t.Errorf("got %q, %v, and %d skipped", got, err, skipping.SkippedNulls())
		}
	}
}

func TestMessagesCountRecordsOfTheFile(t *testing.T) {
	ones := slices.Repeat([]int{1}, 1204)
	ids := append(slices.Repeat([]*float64{nil}, 1203), new(0.5))
	runAll(t, map[string]scenario{
		"after nulls": {files: files{{of("i", ones...), of("j", ids...)}}, spec: table.Spec{SkipNulls: true}, kind: fault.Data, want: "a: row 1,204: j is 0.5"},
		"in lists":    {files: files{{of("i", 1, 2), of("j,list", []float64{1, 2, 3}, []float64{4, 0.5})}}, kind: fault.Data, want: "a: row 2: j is 0.5"},
	})
}

func TestFormatDetection(t *testing.T) {
	for _, c := range []struct{ name, content, format, want string }{
		{"x.txt", "\x89PNG\x00\x00\x00\x02", "", "x.txt: the file is not Parquet, Arrow or text, which would have no NUL or like bytes (convert it, or leave it out with a glob in left.path)"},
		{"x.parquet", "FEA1....", "", "x.parquet: the file is Feather v1"},
		{"x.FEATHER", "1,2,3", "", "x.FEATHER: the Arrow data is cut off or damaged"},
		{"x", "1,2,3", "arrow", "x: the Arrow data is cut off or damaged"},
		{"x", "PAR1", "", "x: "},
	} {
		files{}.write(t)
		must(t, os.WriteFile(c.name, []byte(c.content), 0o600))
		scenario{spec: table.Spec{Format: c.format}, kind: fault.Data, want: c.want}.check(t)
	}
}

func TestMissingInputNamesItsKey(t *testing.T) {
	scenario{kind: fault.Job, want: "left.path: *: the glob matches no data file"}.run(t)
}

func TestFileThatChanges(t *testing.T) {
	files{named("i j")}.write(t)
	opened, err := open(t, table.Spec{})
	must(t, err)
	write(t, "a", of("i", 1, 2, 3), of("j", 1, 2, 3))
	if _, err := read(t, opened); fault.KindOf(err) != fault.Storage {
		t.Errorf("got %v", err)
	}
}

func TestEmptyFileAndYieldsError(t *testing.T) {
	files{{of[int]("i"), of[int]("j")}, named("i j")}.write(t)
	opened, err := open(t, table.Spec{})
	must(t, err)
	scanner := opened.NewScanner(memory.NewLedger(opened.ScanMemory()))
	defer scanner.Close()
	err = scanner.Scan(t.Context(), opened.Parts()-1, func(e *table.Entries) error { return errors.New(e.Where(0)) })
	if err == nil || err.Error() != "b: row 1" {
		t.Errorf("got %v", err)
	}
}
