package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

// tracker times the current stage.
type tracker struct {
	first pipeline.Progress // the stage's first report
	since time.Time
}

// stageState is a stage's progress, with its times.
type stageState struct {
	pipeline.Progress
	elapsed time.Duration
	left    time.Duration // 0 while there is too little to go by
}

func (t *tracker) update(p pipeline.Progress, now time.Time) stageState {
	if p.Stage != t.first.Stage {
		t.first, t.since = p, now
	}
	state := stageState{Progress: p, elapsed: now.Sub(t.since)}
	if advance := p.Done - t.first.Done; advance > 0 && p.Done < p.Total && state.elapsed >= time.Second {
		const longest = 1000 * time.Hour
		left := float64(state.elapsed) * float64(p.Total-p.Done) / float64(advance)
		state.left = max(time.Second, time.Duration(min(left, float64(longest))))
	}
	return state
}

func (s stageState) share() float64 { return min(1, float64(s.Done)/float64(s.Total)) }

func (s stageState) detail(withTotal bool) string {
	if s.Total == 0 {
		return fmt.Sprintf("%v so far", s.elapsed.Round(time.Second))
	}
	text := fmt.Sprintf("%d%%", int(100*s.share()))
	if withTotal && s.Stage == "multiply" {
		text += " of " + strings.TrimSpace(humanize.SIWithDigits(float64(s.Total), 1, "")) + " products"
	}
	if s.left > 0 {
		text += fmt.Sprintf(", %v left", s.left.Round(time.Second))
	}
	return text
}

// line is the form for a log.
func (s stageState) line() string { return s.Stage + ": " + s.detail(true) }

// fields is the form for a log of JSON.
func (s stageState) fields() []any {
	fields := []any{"stage", s.Stage, "elapsed_seconds", s.elapsed.Round(time.Second).Seconds()}
	if s.Total > 0 {
		fields = append(fields, "done", s.Done, "total", s.Total)
	}
	if s.left > 0 {
		fields = append(fields, "left_seconds", s.left.Round(time.Second).Seconds())
	}
	return fields
}

// bar is the form for a terminal. It leaves the last column free, since a line that wraps cannot be redrawn.
func (s stageState) bar(columns int) string {
	const roomForText, narrowest, widest = 52, 10, 40
	text := s.line()
	if width := min(widest, columns-roomForText); s.Total > 0 && width >= narrowest {
		filled := int(s.share() * float64(width))
		text = fmt.Sprintf("%-8s [%s%s] %s", s.Stage, strings.Repeat("=", filled), strings.Repeat(" ", width-filled), s.detail(true))
	} else if columns <= roomForText {
		text = s.Stage + ": " + s.detail(false)
	}
	return text[:min(len(text), columns-1)]
}
