package table_test

import (
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

func skipping(spec table.Spec) table.Spec {
	spec.SkipNulls = true
	return spec
}

func positions(row, col int) table.Spec {
	return table.Spec{Row: table.Column{Position: row}, Col: table.Column{Position: col}}
}

func TestFilesWithoutRows(t *testing.T) {
	full, xyz := []field{of("i", "p"), of("j", 1), of("v", 2)}, pick("i", "j", "v")
	floats := []field{of[float64]("i"), of[float64]("j"), of[float64]("v")}
	runAll(t, map[string]scenario{
		"other types":        {files: files{floats, full, floats}, want: "p 1 2"},
		"unsuited types":     {files: files{{of[point]("i"), of[int]("j"), of[string]("v")}, full}, spec: xyz, want: "p 1 2"},
		"no convention":      {files: files{{of[int]("x")}, full}, want: "p 1 2"},
		"another convention": {files: files{{of[int]("src"), of[int]("dst")}, full}, want: "p 1 2"},
		"other columns":      {files: files{{of[int]("x")}, full}, spec: xyz, want: "p 1 2"},
		"another order":      {files: files{{of[int]("y"), of[int]("x")}, named("x y")}, spec: positions(1, 2), want: "1 2"},
		"all of them":        {files: files{{of[int]("x")}, floats, {of[string]("i"), of[int]("j"), of[int]("v")}}, spec: xyz},

		"one of the same types has rows": {files: files{floats, named("i j v"), {of("i", 1.0), of("j", 1.0), of("v", 0.5)}}, want: "1 2 3f; 1 1 0.5f"},
		"alone, and misspelt":            {files: files{floats}, spec: pick("i", "k", ""), kind: fault.Job, want: `there is no column "k"`},
		"alone, and unclear":             {files: files{{of[int]("x")}}, kind: fault.Job, want: "cannot tell"},
		"only it has the column":         {files: files{floats, named("i j")}, spec: skipping(xyz), kind: fault.Job, want: `b: left.columns.value: there is no column "v"`},
	})
}

func TestColumnsOfNulls(t *testing.T) {
	full, skip := []field{of("i", "p"), of("j", 1), of("v", 2)}, skipping(table.Spec{})
	nullIDs := []field{of[*int]("i", nil, nil, nil), of("j", 1, 2, 3), of("v", 1, 2, 3)}
	runAll(t, map[string]scenario{
		"ids":          {files: files{nullIDs, full, nullIDs}, spec: skip, want: "p 1 2"},
		"NaN ids":      {files: files{full, {of("i", math.NaN()), of("j", 1), of("v", 1)}}, spec: skip, want: "p 1 2"},
		"text values":  {files: files{full, {of("i", "q"), of("j", 1), of[*string]("v", nil)}}, spec: skip, want: "p 1 2"},
		"float values": {files: files{full, {of("i", "q"), of("j", 1), of[*float64]("v", nil)}}, spec: skip, want: "p 1 2"},
		"empty lists":  {files: files{full, {of("i", "q"), of("j,list", []string{}), of("v", 1)}}, want: "p 1 2"},

		"not skipped": {files: files{full, nullIDs}, kind: fault.Data, want: "b: row 1: i is null (set left.nulls: skip"},
		"one id in a later part": {files: files{full, nullIDs, {of("i", nil, nil, new(5)), nullIDs[1], nullIDs[2]}}, spec: skip,
			kind: fault.Data, want: "in c (cast one"},
	})
}

func TestNaNIsANullID(t *testing.T) {
	all := files{{of("i", new(1.0), new(math.NaN()), nil, new(4.0)), of[float32]("j", 1, 2, 3, 4), of("v", 1, 2, 3, math.NaN())}}
	runAll(t, map[string]scenario{
		"skipped": {files: all, spec: skipping(table.Spec{}), want: "1 1 1f; 4 4 NaNf"},
		"refused": {files: all, kind: fault.Data, want: "a: row 2: i is NaN, which as an id is null (set left.nulls: skip"},
	})
}

func TestColumnAddedLater(t *testing.T) {
	old, xyz := []field{of("x", 7, 8, 9), of("y", 7, 8, 9)}, pick("x", "y", "z")
	runAll(t, map[string]scenario{
		"an id":       {files: files{old, named("x y z")}, spec: skipping(pick("z", "x", "")), want: "3 1"},
		"both ids":    {files: files{old, named("x y z w")}, spec: skipping(pick("z", "w", "")), want: "3 4"},
		"by position": {files: files{old, named("x y z")}, spec: skipping(positions(1, 3)), want: "1 3"},

		"not skipped":     {files: files{old, named("x y z")}, spec: xyz, kind: fault.Data, want: "a: row 1: z is null, since the file has no such column (set left.nulls: skip"},
		"in no file":      {files: files{old, named("x y w")}, spec: skipping(xyz), kind: fault.Job, want: `a: left.columns.value: there is no column "z"`},
		"another table's": {files: files{named("x y z"), named("p q")}, spec: skipping(xyz), kind: fault.Job, want: `b: left.columns.row: there is no column "x"`},
	})
	files{old, named("x y z")}.write(t)
	opened, err := open(t, skipping(xyz))
	must(t, err)
	if got, err := read(t, opened); err != nil || got != "1 2 3" || opened.SkippedNulls() != 3 || opened.ValueName != "z" {
		t.Errorf("got %q, %v, %d skipped, and values in %q", got, err, opened.SkippedNulls(), opened.ValueName)
	}
}

func TestPositionsAcrossFiles(t *testing.T) {
	runAll(t, map[string]scenario{
		"reordered":       {files: files{named("x y"), named("Y X")}, spec: positions(1, 2), kind: fault.Data, want: `left.columns.row: "x" is column 1 in a, but column 2 in b (pick`},
		"one put first":   {files: files{named("x y"), named("w x y")}, spec: positions(1, 2), kind: fault.Data, want: "in a, but column 2 in b"},
		"not the first":   {files: files{named("p q"), named("x y"), named("y x")}, spec: positions(1, 2), kind: fault.Data, want: "in b, but column 2 in c"},
		"unused ones":     {files: files{named("x y z w"), named("x y w z")}, spec: positions(1, 2), want: "1 2; 1 2"},
		"different names": {files: files{named("x y"), named("p q")}, spec: positions(1, 2), want: "1 2; 1 2"},
	})
	var warnings []string
	spec := positions(1, 2)
	spec.Warn = func(warning string) { warnings = append(warnings, warning) }
	scenario{files: files{named("x y"), named("y z")}, spec: spec, want: "1 2; 1 2"}.run(t)
	if !strings.Contains(strings.Join(warnings, "\n"), `"y" is column 2 in a, but column 1 in b`) {
		t.Errorf("got the warnings %q", warnings)
	}
}

func TestOddTextFiles(t *testing.T) {
	xyz := pick("x", "y", "z")
	for name, c := range map[string]struct {
		a, b string
		scenario
	}{
		"reordered":         {"x,y\n1,2\n", "y,x\n3,4\n", scenario{spec: positions(1, 2), kind: fault.Data, want: "in a.csv, but column 2 in b.csv"}},
		"no header":         {"x,y\n1,2\n", "3,4\n", scenario{spec: positions(1, 2), want: "1 2; 3 4"}},
		"added later":       {"x,y\n1,2\n", "x,y,z\n3,4,5\n", scenario{spec: skipping(xyz), want: "3 4 5"}},
		"ids added":         {"x,y\n1,2\n", "x,y,z,w\n3,4,5,6\n", scenario{spec: skipping(pick("z", "w", "")), want: "5 6"}},
		"header alone":      {"x,y\n", "x,y,z\n3,4,5\n", scenario{spec: xyz, want: "3 4 5"}},
		"our empty result":  {"x,y,\"z\"\r\n", "x,y,\"z\"\r\n3,4,5\r\n", scenario{want: "3 4 5"}},
		"not our result":    {"x,y,z\r\n1,2,3\r\n", "x,y,\"z\"\r\n3,4,5\r\n", scenario{kind: fault.Job, want: "a.csv: cannot tell which columns"}},
		"two results":       {"y,x,\"z\"\r\n1,2,3\r\n", "x,y,\"z\"\r\n3,4,5\r\n", scenario{kind: fault.Job, want: "but b.csv has"}},
		"JSON, added later": {`{"x":1,"y":2}`, `{"x":3,"y":4,"z":5}`, scenario{spec: skipping(xyz), want: "3 4 5"}},
		"JSON, only nulls":  {`{"x":null,"y":2,"z":1}`, `{"x":"p","y":4,"z":5}`, scenario{spec: skipping(xyz), want: "p 4 5"}},
		"unnamed":           {"1,2\n", "x,y,z\n3,4,5\n", scenario{spec: skipping(xyz), kind: fault.Job, want: "a.csv: left.columns.row: there is no column"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			must(t, os.WriteFile("a.csv", []byte(c.a), 0o600))
			must(t, os.WriteFile("b.csv", []byte(c.b), 0o600))
			c.check(t)
		})
	}
}

func TestDescriptionPassesOverFilesWithoutRows(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("a.csv", []byte("row,col\n"), 0o600))
	must(t, os.WriteFile("b.csv", []byte("x,y,\"z\"\r\n3,4,5\r\n"), 0o600))
	got, err := table.Propose(t.Context(), work.Env{Threads: 1, Memory: memory.NewLedger(64 << 20)}, table.Spec{Key: "left", Paths: []string{"*"}})
	if err != nil || got.Fields[0].Name != "x" || got.Guessed || !slices.Equal(got.Picks, []int{0, 1, 2}) {
		t.Errorf("got %+v, %v", got, err)
	}
}
