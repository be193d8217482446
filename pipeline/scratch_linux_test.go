package pipeline_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

func folderInMemory(t *testing.T) string {
	t.Helper()
	var fs unix.Statfs_t
	if err := unix.Statfs("/dev/shm", &fs); err != nil || fs.Type != unix.TMPFS_MAGIC || fs.Bavail*uint64(fs.Bsize) < 128<<20 {
		t.Skip("/dev/shm is no tmpfs with 128 MiB free")
	}
	dir, err := os.MkdirTemp("/dev/shm", "sage-pipe-test")
	if err != nil {
		t.Skip(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func TestScratchInMemoryIsWarnedOfOnce(t *testing.T) {
	engine := pipeline.Engine{Memory: 128 << 20, TempDir: folderInMemory(t)}
	input := filepath.Join(t.TempDir(), "m.parquet")
	if _, err := pipeline.Generate(t.Context(), pipeline.RandomMatrix{Kind: "er", Scale: 21, EdgeFactor: 1, Weights: true, Path: input}); err != nil {
		t.Fatal(err)
	}
	job := pipeline.Job{
		Left: pipeline.Matrix{Paths: []string{input}}, Right: pipeline.Matrix{Ref: "left"},
		Output: pipeline.Output{Path: filepath.Join(t.TempDir(), "out")}, Engine: engine,
	}
	for name, command := range map[string]func(pipeline.Option) ([]string, error){
		"run": func(o pipeline.Option) ([]string, error) {
			summary, err := pipeline.Run(t.Context(), job, o)
			return summary.Warnings, err
		},
		"plan": func(o pipeline.Option) ([]string, error) {
			forecast, err := pipeline.Plan(t.Context(), job, o)
			return forecast.Warnings, err
		},
		"inspect": func(o pipeline.Option) ([]string, error) {
			inspection, err := pipeline.Inspect(t.Context(), job.Left, engine, o)
			return inspection.Warnings, err
		},
	} {
		var reported []string
		kept, err := command(pipeline.WithWarnings(func(w string) { reported = append(reported, w) }))
		if err != nil || len(kept) != 1 || !strings.Contains(kept[0], "held in memory") || !slices.Equal(reported, kept) {
			t.Errorf("%s reported %q and returned %q, %v", name, reported, kept, err)
		}
	}
}
