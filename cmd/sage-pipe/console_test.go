package main

import (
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

func TestPanicIsABug(t *testing.T) {
	err := guard(func() error { panic("oops") })
	if code := pipeline.ExitCode(err); code != 1 || !strings.Contains(err.Error(), "oops") {
		t.Errorf("exit code %d for %v", code, err)
	}
}
