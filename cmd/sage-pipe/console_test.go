package main

import (
	"encoding/json"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

func TestLogGetsALineEveryTenSeconds(t *testing.T) {
	var log strings.Builder
	start := time.Unix(0, 0)
	c := console{stderr: &log, lastLine: start}
	for second := range int64(35) {
		p := pipeline.Progress{Stage: "read"}
		if second >= 15 {
			p = pipeline.Progress{Stage: "multiply", Done: (second - 15) * 2e6, Total: 200e6}
		}
		c.progress(p, start.Add(time.Duration(second)*time.Second))
	}
	want := "read: 10s so far\nmultiply: 5% of 200 M products, 1m35s left\nmultiply: 15% of 200 M products, 1m25s left\n"
	if log.String() != want {
		t.Errorf("got %q, want %q", log.String(), want)
	}
}

func TestWarningReplacesTheBar(t *testing.T) {
	var screen strings.Builder
	c := console{stderr: &screen, columns: func() int { return 62 }}
	c.progress(pipeline.Progress{Stage: "sort", Done: 1, Total: 2}, time.Now())
	c.warn("careful")
	if want := "\rsort     [=====     ] 50%\x1b[K\r\x1b[Kwarning: careful\n"; screen.String() != want {
		t.Errorf("got %q, want %q", screen.String(), want)
	}
}

func TestBarNeverWraps(t *testing.T) {
	state := stageState{Progress: pipeline.Progress{Stage: "multiply", Done: 1 << 62, Total: 999_900_000}, left: 999 * time.Hour}
	for columns := 1; columns < 200; columns++ {
		if bar := state.bar(columns); len(bar) >= columns {
			t.Errorf("%d columns: %q", columns, bar)
		}
	}
}

func TestNarrowBarKeepsTheTimeLeft(t *testing.T) {
	state := stageState{Progress: pipeline.Progress{Stage: "multiply", Done: 30e6, Total: 200e6}, left: 85 * time.Second}
	if got, want := state.bar(40), "multiply: 15%, 1m25s left"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestProgressAsJSON(t *testing.T) {
	var log strings.Builder
	start := time.Unix(0, 0)
	c := console{stderr: &log, lastLine: start, columns: func() int { return 80 }}
	c.logAsJSON()
	for second := range int64(15) {
		c.progress(pipeline.Progress{Stage: "sort", Done: second, Total: 40}, start.Add(time.Duration(second)*time.Second))
	}
	var got map[string]any
	if err := json.Unmarshal([]byte(log.String()), &got); err != nil {
		t.Fatalf("%v in %q", err, log.String())
	}
	want := map[string]any{
		"time": got["time"], "level": "INFO", "msg": "sort: 25%, 30s left",
		"stage": "sort", "done": 10.0, "total": 40.0, "elapsed_seconds": 10.0, "left_seconds": 30.0,
	}
	if !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestWhereAReportGoes(t *testing.T) {
	for _, want := range []struct {
		json, quiet    bool
		stdout, stderr string
	}{
		{stdout: "report\n", stderr: "words\n"},
		{quiet: true, stdout: "report\n"},
		{json: true, stdout: "7\n", stderr: "report\nwords\n"},
		{json: true, quiet: true, stdout: "7\n"},
	} {
		var stdout, stderr strings.Builder
		c := console{stdout: &stdout, stderr: &stderr, json: want.json, quiet: want.quiet}
		done := result{value: 7, words: "words", report: "report"}
		c.finish(done, c.deliver(done))
		if stdout.String() != want.stdout || stderr.String() != want.stderr {
			t.Errorf("got %q and %q, want %+v", stdout.String(), stderr.String(), want)
		}
	}
}

func TestPanicIsABug(t *testing.T) {
	err := guard(func() error { panic("oops") })
	if code := pipeline.ExitCode(err); code != 1 || !strings.Contains(err.Error(), "oops") {
		t.Errorf("exit code %d for %v", code, err)
	}
}
