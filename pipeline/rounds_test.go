package pipeline

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sage-pipe/sage-pipe/pipeline/internal/shards"
)

// onDay returns the job with that day's output, and sets its one input entry to the day's number.
func onDay(t *testing.T, job Job, day int) Job {
	noError(t, os.WriteFile(job.Left.Paths[0], fmt.Appendf(nil, "row,col,value\n1,1,%d\n", day), 0o600))
	job.Output.Path += fmt.Sprint(day)
	return job
}

func wantGenerations(t *testing.T, job Job, want int) {
	t.Helper()
	if found := globbed(t, job.Engine.WorkDir, "*/*-left.blocks"); len(found) != want {
		t.Errorf("got %q, want %d", found, want)
	}
}

func wantNoRound(t *testing.T, job Job, message string) {
	t.Helper()
	if s, err := RunShard(t.Context(), job, 0, 1); ExitCode(err) != 2 || !strings.Contains(s.Error, message) {
		t.Errorf("a shard gives %+v, want %q", s, message)
	}
}

func TestARoundKeepsItsBlockFilesUntilItIsPublishedOrExpires(t *testing.T) {
	job, days := denseJob(t, 1), map[int]Job{}
	for day := 1; day <= 4; day++ {
		days[day] = onDay(t, job, day)
		_, err := Prepare(t.Context(), days[day])
		noError(t, err)
	}
	wantGenerations(t, job, 4)

	_, err := RunShard(t.Context(), days[2], 0, 1)
	noError(t, err)
	commitCleanly(t, days[2], 1)
	if got := resultText(t, days[2]); !strings.HasSuffix(got, "1,1,4\r\n") {
		t.Errorf("day 2 gives %q", got)
	}
	wantGenerations(t, job, 3)
	commitCleanly(t, days[2], 1)
	noError(t, os.RemoveAll(days[2].Output.Path))
	wantNoRound(t, days[2], "its block files are gone")

	runAsWithoutWorkDir(t, days[4])
	runAsWithoutWorkDir(t, onDay(t, job, 5))
	wantGenerations(t, job, 3) // days 1, 3 and 5

	long := time.Now().Add(-15 * 24 * time.Hour)
	for _, path := range globbed(t, job.Engine.WorkDir, "*/*") {
		noError(t, os.Chtimes(path, long, long))
	}
	_, err = RunShard(t.Context(), days[3], 0, 1)
	noError(t, err)
	wantNoRound(t, days[1], "run prepare first")
	wantGenerations(t, job, 2)
	commitCleanly(t, days[3], 1)
}

func TestAPrepareWithoutItsInputSuspendsTheRound(t *testing.T) {
	job := denseJob(t, 2)
	runShards(t, job, 1)
	noError(t, os.Remove(job.Left.Paths[0]))
	if _, err := Prepare(t.Context(), job); err == nil {
		t.Fatal("prepare succeeds")
	}
	wantNoRound(t, job, "run prepare first")
}

func TestPrepareOnlyWarnsOfAnOutputThatItCannotWrite(t *testing.T) {
	job := denseJob(t, 2)
	obstacle := job.Output.Path
	job.Output.Path = filepath.Join(obstacle, "out")
	noError(t, os.WriteFile(obstacle, nil, 0o600))
	if s, err := Prepare(t.Context(), job); err != nil || len(s.Warnings) != 1 || !strings.Contains(s.Warnings[0], "output.path") {
		t.Fatalf("got %+v", s)
	}
	noError(t, os.Remove(obstacle))
	_, err := RunShard(t.Context(), job, 0, 1)
	noError(t, err)
	commitCleanly(t, job, 1)
}

func TestACommitThatLostItsReceiptKnowsItsOutput(t *testing.T) {
	for _, least := range []float64{0, 1e9} { // the second leaves no entry
		job := denseJob(t, 5)
		job.Output.IfExists, job.Multiply.MinValue = "error", &least
		runShards(t, job, 2)
		s, parsed := opened(t, job)
		shard, err := shards.Join(t.Context(), s, parsed, 2) // keeps the commit from sweeping
		noError(t, err)
		want, err := Commit(t.Context(), job, 2)
		noError(t, err)
		shard.Close()
		noError(t, os.Remove(globbed(t, job.Engine.WorkDir, "*/*.receipt")[0]))

		if part := filepath.Join(job.Output.Path, "part-00000.csv"); want.Entries > 0 {
			content, err := os.ReadFile(part)
			noError(t, err)
			noError(t, os.WriteFile(part, []byte(strings.Replace(string(content), "id0", "id9", 1)), 0o600))
			if s, err := Commit(t.Context(), job, 2); ExitCode(err) != 2 {
				t.Errorf("another's output of the same size gives %+v", s)
			}
			noError(t, os.WriteFile(part, content, 0o600))
		}
		if got := commitCleanly(t, job, 2); got.Status != StatusOK || got.Entries != want.Entries || got.Bytes != want.Bytes || got.Files != want.Files {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}
