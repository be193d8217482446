package table_test

import (
	"math"
	"os"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

type point struct {
	X int `parquet:"x"`
	Y int `parquet:"y"`
}

func TestPickingNestedFields(t *testing.T) {
	nested := files{{of("p", point{7, 8}), of("n", 2), of("m", map[string]int{"k": 5})}}
	runAll(t, map[string]scenario{
		"fields":          {files: nested, spec: pick("p.y", "P.X", "n"), want: "8 7 2"},
		"the very name":   {files: files{{of("p", point{7, 8}), of("p.x", 1)}}, spec: pick("p.x", "p.y", ""), want: "1 8"},
		"a map":           {files: nested, spec: pick("n", "m", "m"), want: "2 k 5"},
		"a map's values":  {files: nested, spec: pick("m.key", "m.value", ""), want: "k 5"},
		"by position":     {files: nested, spec: positions(2, 3), want: "2 k"},
		"a convention":    {files: files{{of("row", 1), of("col", map[int]int{4: 5})}}, want: "1 4"},
		"no position":     {files: nested, spec: positions(2, 4), kind: fault.Job, want: `there is no column 4: found "p", "n", "m" (`},
		"a struct itself": {files: nested, spec: pick("p", "n", ""), kind: fault.Job, want: `left.columns.row: p has the fields "p.x", "p.y" (pick one of them)`},
	})
}

func TestPartitionKeysKeepTheirPositionsBesideNestedFields(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.Mkdir("day=9", 0o700))
	write(t, "day=9/a.parquet", of("p", point{7, 8}), of("n", 2))
	scenario{spec: positions(2, 3), want: "2 9"}.check(t)
}

func TestTemporalIDs(t *testing.T) {
	millis := func(n int64) []field { return beside(of("j,timestamp(millisecond)", n)) }
	nanos, date := beside(of[int64]("j,timestamp(nanosecond)", 5)), beside(of[int32]("j,date", -3))
	clash := func(a, b []field) scenario {
		return scenario{files: files{a, b}, kind: fault.Data, want: "in b (cast one"}
	}
	runAll(t, map[string]scenario{
		"dates":              {files: files{date}, want: "1 -3 1"},
		"the finest unit":    {files: files{millis(-2), nanos}, want: "1 -2000000 1; 1 5 1"},
		"the last that fits": {files: files{millis(math.MaxInt64 / 1_000_000), nanos}, want: "1 9223372036854000000 1; 1 5 1"},
		"overflow": {files: files{millis(math.MaxInt64/1_000_000 + 1), nanos}, kind: fault.Data,
			want: "a: row 1: j is 2262-04-11T23:47:16.855Z, beyond the range of the timestamp[ns, UTC] ids"},
		"instant and local":   clash(nanos, beside(of[int64]("j,timestamp(nanosecond:local)", 5))),
		"instant and date":    clash(nanos, date),
		"instant and integer": clash(nanos, named("i j v")),
		"date and integer":    clash(date, named("i j v")),
		"boolean and integer": clash(beside(of("j", true)), named("i j v")),
		"dates as values":     {files: files{valued(of[int32]("v,date", 1))}, kind: fault.Data, want: "but values are numbers or booleans"},
	})
	files{millis(1), nanos}.write(t)
	if opened, err := open(t, table.Spec{}); err != nil || opened.ColType != column.InstantNanos {
		t.Errorf("got %+v, %v", opened, err)
	}
}
