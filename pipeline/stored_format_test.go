package pipeline

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/output"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/source"
)

// The jobs of testdata/work_dir, by the names of their inputs, and their results as csv without quotes.
var storedResults = map[string]string{
	// (-1, 1, 2), (-1, 2, 3), (2, 2, 4) × (1, -9000000000, 5), (2, -9000000000, 1), (2, 7, 6)
	"integers": "row,col,value\n-1,-9000000000,13\n-1,7,18\n2,-9000000000,4\n2,7,24\n",
	// (ann, tea, 0.5), (ann, jam, 2), (bob, tea, 3) × (tea, cup, 4), (jam, cup, 1), (jam, jar, 0.25)
	"strings": "row,col,value\nann,cup,4.0\nann,jar,0.5\nbob,cup,12.0\n",
}

// runStored writes the product of a stored job as a shard does, with no look at the inputs.
// The keys are those of the job as it was stored, whose paths are the same everywhere.
func runStored(t *testing.T, dir, name string) (text string, result output.Result, warnings []string) {
	stored := Job{
		Left:   Matrix{Paths: []string{"s3://example/" + name + "-left.csv"}},
		Right:  Matrix{Paths: []string{"s3://example/" + name + "-right.csv"}},
		Output: Output{Path: "s3://example/out", Format: "csv"},
	}
	job := Job{Left: Matrix{Paths: []string{"absent"}}, Right: Matrix{Ref: "left"}, Output: Output{Path: filepath.Join(t.TempDir(), "out"), Format: "csv"}}
	s, parsed := opened(t, job)
	parsed.WorkDir = workdir.Options{Path: dir, Key: inputKey(stored), Plan: outputKey(stored)}
	folder, err := source.OpenFolder(t.Context(), s, parsed)
	noError(t, err)
	defer folder.Close()
	m, err := folder.Manifest(t.Context())
	if m == nil {
		t.Fatalf("%s has no manifest: %v", folder.Folder(), err)
	}
	noError(t, folder.Verify(t.Context(), m))
	noError(t, folder.Supply(t.Context(), m, func(ready source.Ready) (err error) {
		result, err = slicerOf(t, parsed, ready).Whole(t.Context())
		return err
	}))
	folder.Finish(t.Context())
	return resultText(t, job), result, s.Warnings()
}

func TestWorkDirOfVersion1StillOpens(t *testing.T) {
	for name, want := range storedResults {
		dir := t.TempDir()
		noError(t, os.CopyFS(dir, os.DirFS("../testdata/work_dir/v1")))
		for _, path := range globbed(t, dir, "*/*") {
			noError(t, os.Chtimes(path, time.Unix(1, 0), time.Unix(1, 0)))
		}
		for _, reused := range []int{1, 0} { // from its checkpoint, then from its block files
			text, result, warnings := runStored(t, dir, name)
			if got := strings.NewReplacer(`"`, "", "\r", "").Replace(text); got != want || result.ReusedSlices != reused || warnings != nil {
				t.Errorf("%s gives %q, with %+v and %q", name, got, result, warnings)
			}
		}
	}
}
