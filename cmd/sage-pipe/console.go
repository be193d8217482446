package main

import (
	"encoding/json"
	"io"
	"os"
	"strings"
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

// reportWidth is how many columns a report may fill.
func (c *console) reportWidth() int {
	if c.columns == nil {
		return 80
	}
	return c.columns()
}

// finish reports how the command ended. Nothing may be printed after it.
func (c *console) finish(done result, err error) {
	if err != nil {
		failure, _ := done.value.(pipeline.Summary)
		failure.Status, failure.Error = pipeline.StatusError, err.Error()
		done = result{value: failure, words: "sage-pipe: " + err.Error()}
	}
	if report := strings.TrimRight(done.report, "\n"); report != "" && c.json {
		c.say(report)
	} else if report != "" {
		c.print("\r" + clearLine)
		done.document = report + "\n"
	}
	if done.document != "" {
		_, _ = io.WriteString(c.stdout, done.document)
	}
	if done.words != "" {
		c.say(done.words)
	}
	if c.json && done.value != nil {
		encoder := json.NewEncoder(c.stdout)
		encoder.SetEscapeHTML(false)
		if err := encoder.Encode(done.value); err != nil {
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

func counted(n int64, noun string) string {
	return humanize.Comma(n) + " " + english.PluralWord(int(n), noun, "")
}

func size(bytes int64) string { return humanize.IBytes(uint64(bytes)) }
