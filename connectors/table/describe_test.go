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
	must(t, os.WriteFile(path, []byte("who,qty\na,1\nb,2\n"), 0o600))
	d, err := table.Describe(t.Context(), work.Env{Threads: 1, Memory: memory.NewLedger(64 << 20)}, table.Spec{Paths: []string{path}})
	must(t, err)
	if d.Files != 1 || d.Bytes != 16 || len(d.Fields) != 2 || d.Fields[0].Name != "who" || d.Fields[1].Type != column.Int {
		t.Errorf("got %+v", d)
	}
}
