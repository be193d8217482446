package pipeline

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/output"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/source"
)

func noError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func globbed(t *testing.T, dir, pattern string) []string {
	paths, err := filepath.Glob(filepath.Join(dir, pattern))
	noError(t, err)
	return paths
}

func workLeft(t *testing.T, job Job) (paths []string) {
	for _, suffix := range []string{"checkpoint", "part", "intent"} {
		paths = append(paths, globbed(t, job.Engine.WorkDir, "*/*."+suffix)...)
	}
	return paths
}

// resultText returns the parts of a csv output as one file.
func resultText(t *testing.T, job Job) (text string) {
	for i, path := range globbed(t, job.Output.Path, "part-*") {
		content, err := os.ReadFile(path)
		noError(t, err)
		if _, body, _ := strings.Cut(string(content), "\n"); i > 0 {
			content = []byte(body)
		}
		text += string(content)
	}
	return text
}

// denseJob squares an n × n matrix of floats under string ids. With n = 240 it has three slices.
func denseJob(t *testing.T, n int) Job {
	dir, random, text := t.TempDir(), rand.New(rand.NewPCG(1, 2)), []byte("row,col,value\n")
	for i := range n * n {
		text = fmt.Appendf(text, "id%d,id%d,%.3f\n", i/n, i%n, random.Float64())
	}
	input := filepath.Join(dir, "in.csv")
	noError(t, os.WriteFile(input, text, 0o600))
	return Job{
		Left: Matrix{Paths: []string{input}}, Right: Matrix{Ref: "left.T"}, Multiply: Multiply{TopK: 3},
		Output: Output{Path: filepath.Join(dir, "out"), Format: "csv", IfExists: "overwrite"},
		Engine: Engine{Memory: session.LeastMemory, BlockSize: 64 << 10, WorkDir: filepath.Join(dir, "work")},
	}
}

// runAsWithoutWorkDir runs a job, and holds its result against that of a run without a work_dir.
func runAsWithoutWorkDir(t *testing.T, job Job) Summary {
	t.Helper()
	plain := job
	plain.Engine.WorkDir, plain.Output.Path = "", filepath.Join(t.TempDir(), "out")
	want, err := Run(t.Context(), plain)
	noError(t, err)
	got, err := Run(t.Context(), job)
	noError(t, err)
	if resultText(t, job) != resultText(t, plain) || got.Rows != want.Rows || got.Entries != want.Entries || got.Products != want.Products {
		t.Fatalf("the result differs: %+v, want %+v", got, want)
	}
	if left := workLeft(t, job); len(left) > 0 {
		t.Errorf("checkpoints are left: %q", left)
	}
	return got
}

// opened returns a session for the job, which lasts as long as the test.
func opened(t *testing.T, job Job) (*session.Session, graph.Job) {
	s, parsed, err := openJob(job, nil)
	noError(t, err)
	t.Cleanup(func() { s.Close() })
	return s, parsed
}

func slicerOf(t *testing.T, job graph.Job, ready source.Ready) output.Slicer {
	out, err := execute.NewOutput(t.Context(), ready.Step, output.Options(ready.Session, job, nil))
	noError(t, err)
	return output.Slicer{Output: out, Generation: ready.Stored}
}

// withSlicer prepares a job, and hands over before its first slice.
func withSlicer(t *testing.T, job Job, use func(output.Slicer)) {
	s, parsed := opened(t, job)
	inputs, err := source.Open(t.Context(), s, parsed)
	noError(t, err)
	defer inputs.Close()
	noError(t, inputs.Supply(t.Context(), func(ready source.Ready) error {
		use(slicerOf(t, parsed, ready))
		return nil
	}))
}

// stopAfter leaves the work_dir as a run does that ends after n slices.
func stopAfter(t *testing.T, job Job, n int) {
	withSlicer(t, job, func(s output.Slicer) {
		shards, err := s.Cut(t.Context())
		noError(t, err)
		_, _, err = s.Compute(t.Context(), shards[0][:n])
		noError(t, err)
	})
}

func TestResumeTakesOnlyCheckpointsOfItsOwnPlan(t *testing.T) {
	job := denseJob(t, 240)
	job.Multiply.Similarity = "cosine"
	stopAfter(t, job, 2)
	other := job
	other.Multiply.TopK = 2
	if s, err := Run(t.Context(), other); err != nil || !s.WorkDir.ReusedInputs || s.WorkDir.ReusedSlices != 0 {
		t.Errorf("another top_k gives %+v, %v", s, err)
	}
	job.Engine.Threads, job.Engine.Memory = 3, 2*session.LeastMemory
	if s := runAsWithoutWorkDir(t, job); s.WorkDir.Slices != 3 || s.WorkDir.ReusedSlices != 2 || s.Files != 3 {
		t.Errorf("resuming gives %+v", s)
	}
}

func TestDamagedFilesAreMadeAgain(t *testing.T) {
	harms := map[string]func(path string, content []byte) error{
		"removed": func(path string, _ []byte) error { return os.Remove(path) },
		"cut":     func(path string, content []byte) error { return os.Truncate(path, int64(len(content)/2)) },
		"flipped": func(path string, content []byte) error {
			before, err := os.Stat(path)
			noError(t, err)
			content[len(content)/2] ^= 1
			noError(t, os.WriteFile(path, content, 0o600))
			return os.Chtimes(path, before.ModTime(), before.ModTime()) // as a failing disk leaves it
		},
	}
	job := denseJob(t, 20)
	for _, pattern := range []string{"manifest", "*-left.blocks", "*-right.blocks", "*.ids", "*.checkpoint", "*.part"} {
		for name, harm := range harms {
			isOutput := pattern == "*.checkpoint" || pattern == "*.part"
			stopAfter(t, job, map[bool]int{true: 1}[isOutput])
			path := globbed(t, job.Engine.WorkDir, "*/"+pattern)[0]
			content, err := os.ReadFile(path)
			noError(t, err)
			noError(t, harm(path, content))
			s := runAsWithoutWorkDir(t, job)
			silent := name == "removed" && (pattern == "manifest" || pattern == "*.checkpoint")
			if s.WorkDir.ReusedInputs != isOutput || s.WorkDir.ReusedSlices != 0 || !silent && !strings.Contains(fmt.Sprint(s.Warnings), path) {
				t.Errorf("%s %s gives %+v", pattern, name, s)
			}
			if blocks := globbed(t, job.Engine.WorkDir, "*/*.blocks"); len(blocks) != 2 {
				t.Errorf("%s %s leaves %q", pattern, name, blocks)
			}
		}
	}
}

func TestASoundBlockFileInAnothersPlaceIsNoticed(t *testing.T) {
	job := denseJob(t, 20)
	stopAfter(t, job, 0)
	blocks := globbed(t, job.Engine.WorkDir, "*/*.blocks")
	content, err := os.ReadFile(blocks[0])
	noError(t, err)
	noError(t, os.WriteFile(blocks[1], content, 0o600))
	if s := runAsWithoutWorkDir(t, job); !strings.Contains(fmt.Sprint(s.Warnings), blocks[1]) {
		t.Errorf("got %+v", s)
	}
}

func TestAnInputRewrittenInSecretIsReadAgain(t *testing.T) {
	job := denseJob(t, 1)
	path := job.Left.Paths[0]
	before, err := os.Stat(path)
	noError(t, err)
	for value := range 5 {
		noError(t, os.WriteFile(path, fmt.Appendf(nil, "row,col,value\n1,1,%d\n", value), 0o600))
		noError(t, os.Chtimes(path, before.ModTime(), before.ModTime()))
		if s := runAsWithoutWorkDir(t, job); s.WorkDir.ReusedInputs {
			t.Fatal("the old block files were reused")
		}
	}
}

func TestOptionsNeverGetAnothersBlockFiles(t *testing.T) {
	base := denseJob(t, 12)
	for i, change := range []func(*Job){
		func(*Job) {},
		func(j *Job) { j.Left.Binary = true },
		func(j *Job) { j.Left.Triangle = "upper" },
		func(j *Job) { j.Left.Symmetrize = true },
		func(j *Job) { j.Left.Columns = Columns{Row: Column{Position: 2}, Col: Column{Position: 1}} },
		func(j *Job) { j.Right.Ref = "left" },
		func(j *Job) { j.Multiply.Semiring = "plus_pair" },
		func(j *Job) { j.Multiply.Semiring = "or_and" },
		func(j *Job) { j.Multiply.Similarity = "jaccard" },
		func(j *Job) { j.Multiply.NoDiagonal = true },
		func(j *Job) { j.Multiply.Mask = &Matrix{Paths: j.Left.Paths, Triangle: "lower"} },
		func(j *Job) { j.Multiply.Exclude = &Matrix{Ref: "left"} }, // which leaves nothing
	} {
		job := base
		change(&job)
		if first, second := runAsWithoutWorkDir(t, job), runAsWithoutWorkDir(t, job); first.WorkDir.ReusedInputs || !second.WorkDir.ReusedInputs || second.Files != 1 {
			t.Errorf("change %d gives %+v, then %+v", i, first, second)
		}
	}
}

func TestRunsAtOnceAllSucceed(t *testing.T) {
	job := denseJob(t, 240)
	var runs sync.WaitGroup
	for _, do := range []func(context.Context, Job, ...Option) (Summary, error){Run, Run, Run, Prepare} {
		runs.Go(func() {
			if s, err := do(t.Context(), job); err != nil || s.Warnings != nil {
				t.Errorf("%+v, %v", s, err)
			}
		})
	}
	runs.Wait()
	if got, s := resultText(t, job), runAsWithoutWorkDir(t, job); got != resultText(t, job) || !s.WorkDir.ReusedInputs {
		t.Errorf("the result differs from the next run's, or that gives %+v", s)
	}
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
