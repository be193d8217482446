package table_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

func TestOpenListedTakesTheFilesOfList(t *testing.T) {
	root, env := t.TempDir(), worktest.Env(t, 1, 64<<20)
	write := func(folder string) {
		path := filepath.Join(root, folder, "part.csv")
		if err := errors.Join(os.Mkdir(filepath.Dir(path), 0o700), os.WriteFile(path, []byte("i,j\n1,2\n"), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	spec := table.Spec{Key: "left", Paths: []string{root}, Row: table.Column{Name: "i"}, Col: table.Column{Name: "j"}, Value: table.Column{Name: "w"}}
	if _, err := table.List(t.Context(), env, spec); err == nil || !strings.HasPrefix(err.Error(), "left.path: ") {
		t.Errorf("an empty folder gives %v", err)
	}
	write("w=01")
	files, err := table.List(t.Context(), env, spec)
	if err != nil {
		t.Fatal(err)
	}
	fresh, err := table.Open(t.Context(), env, spec)
	if err != nil || fresh.Files[0].Identity() != files[0].Identity() {
		t.Fatalf("Open lists other files than List: %v", err)
	}
	write("w=02")
	listed, err := table.OpenListed(t.Context(), env, spec, files)
	if err != nil || len(listed.Files) != 1 || listed.RowType != column.Int || !listed.HasValues {
		t.Fatalf("got %+v, %v", listed, err)
	}

	// Only the schema shows that the third column is a key, and then the key is listed again as a number.
	spec.Row, spec.Col, spec.Value = table.Column{Position: 1}, table.Column{Position: 2}, table.Column{Position: 3}
	if files, err = table.List(t.Context(), env, spec); err != nil {
		t.Fatal(err)
	}
	before := files[0].Identity()
	if listed, err = table.OpenListed(t.Context(), env, spec, files); err != nil || listed.Files[0].Identity() == before || files[0].Identity() != before {
		t.Errorf("the key was not listed again, apart from the given files: %v", err)
	}
}
