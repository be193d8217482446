package pipeline

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/workdir"
)

func TestAFileThatComesAndGoesIsNoticed(t *testing.T) {
	job, folder := denseJob(t, 1), t.TempDir()
	job.Left.Paths = []string{folder}
	add := func(name string) {
		noError(t, os.WriteFile(filepath.Join(folder, name), []byte("row,col\n1,1\n"), 0o600))
	}
	add("lasting.csv")
	r := newRun(job, nil)
	noError(t, r.within(func() error {
		l, err := r.list(t.Context())
		noError(t, err)
		earlier, err := workdir.NewFingerprint(t.Context(), l.tables)
		noError(t, err)
		add("passing.csv")
		in, err := r.openInputs(t.Context())
		noError(t, err)
		defer in.close()
		noError(t, os.Remove(filepath.Join(folder, "passing.csv")))
		same, err := r.stillMatch(t.Context(), in, earlier)
		if same {
			t.Error("block files of two files would be stored as those of one")
		}
		return err
	}))
}

func TestAPartitionKeyAsTheValueIsReused(t *testing.T) {
	job, folder := denseJob(t, 1), filepath.Join(t.TempDir(), "weight=02")
	noError(t, os.Mkdir(folder, 0o700))
	noError(t, os.WriteFile(filepath.Join(folder, "a.csv"), []byte("row,col\n1,1\n"), 0o600))
	job.Left = Matrix{Paths: []string{folder}, Columns: Columns{Row: Column{Position: 1}, Col: Column{Position: 2}, Value: Column{Name: "weight"}}}
	if first, second := runAsWithoutWorkDir(t, job), runAsWithoutWorkDir(t, job); first.Warnings != nil || !second.WorkDir.ReusedInputs {
		t.Errorf("got %+v, then %+v", first, second)
	}
}
