package source

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

func TestAFileThatComesAndGoesIsNoticed(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	s, err := session.Open(session.Config{Memory: session.LeastMemory})
	must(err)
	defer s.Close()
	folder := t.TempDir()
	g := graph.Graph{Tables: []*graph.Table{{Spec: table.Spec{Key: "left", Paths: []string{folder}}}}}
	addAndList := func(name string) listing {
		must(os.WriteFile(filepath.Join(folder, name), []byte("row,col\n1,1\n"), 0o600))
		l, err := list(t.Context(), s, g)
		must(err)
		return l
	}
	before, err := workdir.NewFingerprint(t.Context(), addAndList("lasting.csv"))
	must(err)
	read := addAndList("passing.csv")
	must(os.Remove(filepath.Join(folder, "passing.csv")))
	if same, err := unchanged(t.Context(), s, g, read, before); same || err != nil {
		t.Errorf("block files of two files would be stored as those of one: %v", err)
	}
}
