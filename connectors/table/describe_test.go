package table_test

import (
	"os"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

func TestDescribeNeedsNoConventionalColumns(t *testing.T) {
	path := t.TempDir() + "/a.csv"
	must(t, os.WriteFile(path, []byte("who,qty,price\na,1,0.5\nb,2,3\n"), 0o600))
	d, err := table.Describe(t.Context(), work.Env{Threads: 1, Memory: memory.NewLedger(64 << 20)}, table.Spec{Paths: []string{path}})
	must(t, err)
	if d.Files != 1 || d.Bytes != 28 || len(d.Fields) != 3 || d.Fields[0].Name != "who" {
		t.Fatalf("got %+v", d)
	}
	for i, want := range []column.Type{column.String, column.Int, column.Float} {
		if got := d.Fields[i]; got.Type != want {
			t.Errorf("%s is %s, want %s", got.Name, got.Type, want)
		}
	}
}
