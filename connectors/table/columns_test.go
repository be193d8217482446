package table_test

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

func TestPartitionKeyAsValue(t *testing.T) {
	pick := func(row, value table.Column) table.Spec {
		return table.Spec{Row: row, Col: table.Column{Name: "b"}, Value: value}
	}
	a, month, third := table.Column{Name: "a"}, table.Column{Name: "month"}, table.Column{Position: 3}
	for _, c := range []struct {
		folder, content string
		scenario
	}{
		{"value=03", "row,col\n1,2", scenario{want: "1 2 3"}},
		{"value=03", "1,2", scenario{want: "1 2 3"}},
		{"value=03", "1,2,5", scenario{want: "1 2 5"}},
		{"year=1/Weight=1.5", "src,dst\n1,2", scenario{want: "1 2 1.5f"}},
		{"year=1/row=07", "col,value\n1,2", scenario{want: "07 1 2"}},
		{"weight=3", "row,col\n1,2", scenario{want: "1 2"}},
		{"value=x", "row,col\n1,2", scenario{kind: fault.Data, want: "value"}},
		{"row=1/col=2", "5", scenario{kind: fault.Job, want: "cannot tell which columns"}},
		{"month=01", "a,b\n1,2", scenario{spec: pick(a, month), want: "1 2 1"}},
		{"month=1.5", "a,b\n1,2", scenario{spec: pick(a, third), want: "1 2 1.5f"}},
		{"month=01", "a,b\n1,2", scenario{spec: pick(third, month), kind: fault.Data, want: "month"}},
	} {
		t.Run(c.folder, func(t *testing.T) {
			t.Chdir(t.TempDir())
			must(t, os.MkdirAll(c.folder, 0o700))
			must(t, os.WriteFile(filepath.Join(c.folder, "a.csv"), []byte(c.content), 0o600))
			c.check(t)
		})
	}
}

func TestPandasIndexIsPassedOver(t *testing.T) {
	runAll(t, map[string]scenario{
		"alone":        {files: files{named("row col __index_level_0__ __index_level_1__")}, want: "1 2"},
		"with another": {files: files{named("row col n __index_level_0__")}, kind: fault.Job, want: "cannot tell which columns"},
	})
}

// failingSource has files whose reads fail as a store's do, once broken is set.
type failingSource struct {
	store.Local
	broken *bool
}

type failingFile struct {
	store.File
	path   string
	broken *bool
}

func (s failingSource) Open(ctx context.Context, object store.Object) (store.File, error) {
	in, err := s.Local.Open(ctx, object)
	return failingFile{in, object.Path, s.broken}, err
}

func (f failingFile) ReadAt(to []byte, offset int64) (int, error) {
	if *f.broken {
		return 0, fault.Storage.Errorf("%s: gave up", f.path)
	}
	return f.File.ReadAt(to, offset)
}

func TestStoreErrorsNameTheFileOnce(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("edges.csv", []byte("1,2\n"), 0o600))
	source := failingSource{broken: new(false)}
	opened, err := open(t, table.Spec{Source: source})
	must(t, err)
	*source.broken = true
	_, scanning := read(t, opened)
	_, opening := open(t, table.Spec{Source: source})
	for _, err := range []error{opening, scanning} {
		if fault.KindOf(err) != fault.Storage || strings.Count(err.Error(), "edges.csv") != 1 {
			t.Errorf("got %v", err)
		}
	}
}
