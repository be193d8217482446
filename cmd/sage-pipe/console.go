package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"golang.org/x/term"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

const logInterval = 10 * time.Second

// console is all that the command prints: words for people on stderr, and last
// of all one line of JSON on stdout.
type console struct {
	stdout, stderr io.Writer
	json           bool
	columns        func() int // the terminal's width; nil if stderr is a log

	summary   *pipeline.Summary   // what run or prepare did
	prepared  bool                // it was prepare
	checked   bool                // check passed
	generated *pipeline.Generated // what generate wrote

	mu       sync.Mutex
	tracker  tracker
	lastLine time.Time
	barShown bool
}

func newConsole() *console {
	c := &console{stdout: os.Stdout, stderr: os.Stderr, json: !term.IsTerminal(int(os.Stdout.Fd())), lastLine: time.Now()}
	if stderr := int(os.Stderr.Fd()); term.IsTerminal(stderr) && os.Getenv("TERM") != "dumb" {
		c.columns = func() int {
			if width, _, err := term.GetSize(stderr); err == nil && width > 0 {
				return width
			}
			return 80
		}
	}
	return c
}

// options has a command's work report here, and own the process.
func (c *console) options() []pipeline.Option {
	return []pipeline.Option{
		pipeline.WithProcessLimit(),
		pipeline.WithWarnings(c.warn),
		pipeline.WithProgress(func(p pipeline.Progress) { c.progress(p, time.Now()) }),
	}
}

func (c *console) progress(p pipeline.Progress, now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	state := c.tracker.update(p, now)
	switch {
	case c.columns != nil:
		c.print("\r" + state.bar(c.columns()) + clearLine)
		c.barShown = true
	case now.Sub(c.lastLine) >= logInterval:
		c.print(state.line() + "\n")
		c.lastLine = now
	}
}

func (c *console) warn(warning string) { c.say("warning: " + warning) }

// finish reports how the command ended. Nothing may be printed after it.
func (c *console) finish(err error) {
	var result any
	switch {
	case err != nil:
		c.say("sage-pipe: " + err.Error())
		var failure pipeline.Summary
		if c.summary != nil {
			failure = *c.summary
		}
		failure.Status, failure.Error = pipeline.StatusError, err.Error()
		result = failure
	case c.prepared:
		c.say(describePrepared(*c.summary))
		result = c.summary
	case c.summary != nil:
		c.say(describe(*c.summary))
		result = c.summary
	case c.generated != nil:
		c.say(describeGenerated(*c.generated))
		result = c.generated
	case c.checked:
		c.say("The job is valid, and its inputs have the columns.")
		result = map[string]string{"status": pipeline.StatusOK}
	}
	if c.json && result != nil {
		encoder := json.NewEncoder(c.stdout)
		encoder.SetEscapeHTML(false)
		if err := encoder.Encode(result); err != nil {
			c.say("sage-pipe: cannot print the summary: " + err.Error())
		}
	}
}

const clearLine = "\x1b[K"

// say prints a line, in the bar's place if there is one.
func (c *console) say(line string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.barShown {
		line, c.barShown = "\r"+clearLine+line, false
	}
	c.print(line + "\n")
}

// print drops its error: a job is no worse for having lost its audience.
func (c *console) print(text string) { _, _ = io.WriteString(c.stderr, text) }

func describe(s pipeline.Summary) string {
	if s.Status == pipeline.StatusSkipped {
		return fmt.Sprintf("Skipped: %s already exists.", s.Output)
	}
	text := fmt.Sprintf("Wrote %s in %s to %s (%s, %s).\n%s in %.2f s, with %s of memory at the peak.",
		counted(s.Entries, "entry"), counted(s.Rows, "row"), s.Output, counted(s.Files, "file"), size(s.Bytes),
		counted(s.Products, "product"), s.Seconds.Total, size(s.PeakMemoryBytes))
	if s.SpilledBytes > 0 {
		text += fmt.Sprintf("\nSpilled %s, with right in %s.", size(s.SpilledBytes), counted(int64(s.Panels), "panel"))
	}
	if use := s.WorkDir; use.ReusedSlices > 0 {
		text += fmt.Sprintf("\nResumed with %d of %s finished, from %s.", use.ReusedSlices, counted(int64(use.Slices), "slice"), use.Entry)
	} else if use.ReusedInputs {
		text += fmt.Sprintf("\nReused the block files in %s.", use.Entry)
	}
	if s.SkippedNulls > 0 {
		text += fmt.Sprintf("\nLeft out %s with a null.", counted(s.SkippedNulls, "entry"))
	}
	return text
}

func describePrepared(s pipeline.Summary) string {
	if s.WorkDir.ReusedInputs {
		return fmt.Sprintf("The block files in %s (%s) are up to date.", s.WorkDir.Entry, size(s.WorkDir.Bytes))
	}
	return fmt.Sprintf("Stored the block files in %s (%s) in %.2f s.", s.WorkDir.Entry, size(s.WorkDir.Bytes), s.Seconds.Total)
}

func counted(n int64, noun string) string {
	return humanize.Comma(n) + " " + english.PluralWord(int(n), noun, "")
}

func size(bytes int64) string { return humanize.IBytes(uint64(bytes)) }
