package main

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"os"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"golang.org/x/term"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/pipeline"
)

const (
	logInterval = 10 * time.Second
	logWidth    = 80
	clearLine   = "\x1b[K"
)

// console is all that the command prints: words for people on stderr, and last
// of all one line of JSON on stdout.
type console struct {
	stdout, stderr io.Writer
	json           bool         // stdout gets the line of JSON
	quiet          bool         // stderr gets only warnings and errors
	log            *slog.Logger // if stderr gets JSON
	columns        func() int   // the terminal's width; nil if stderr is a log
	stdoutColumns  func() int   // the same for stdout

	mu       sync.Mutex
	tracker  tracker
	lastLine time.Time
	barShown bool
}

func newConsole() *console {
	return &console{
		stdout: os.Stdout, stderr: os.Stderr, json: !term.IsTerminal(int(os.Stdout.Fd())),
		columns: columnsOf(os.Stderr), stdoutColumns: columnsOf(os.Stdout), lastLine: time.Now(),
	}
}

func columnsOf(stream *os.File) func() int {
	fd := int(stream.Fd())
	if !term.IsTerminal(fd) || os.Getenv("TERM") == "dumb" {
		return nil
	}
	return func() int {
		if width, _, err := term.GetSize(fd); err == nil && width > 0 {
			return width
		}
		return logWidth
	}
}

func widthOf(columns func() int) int {
	if columns == nil {
		return logWidth
	}
	return columns()
}

func (c *console) stdoutWidth() int { return widthOf(c.stdoutColumns) }

// reportWidth is how many columns a report may fill.
func (c *console) reportWidth() int {
	if c.json {
		return widthOf(c.columns)
	}
	return c.stdoutWidth()
}

func (c *console) logAsJSON() { c.log, c.columns = slog.New(slog.NewJSONHandler(c.stderr, nil)), nil }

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
	case c.quiet:
	case c.columns != nil:
		c.print("\r" + state.bar(c.columns()) + clearLine)
		c.barShown = true
	case now.Sub(c.lastLine) < logInterval:
	case c.log != nil:
		c.log.Info(state.line(), state.fields()...)
		c.lastLine = now
	default:
		c.print(state.line() + "\n")
		c.lastLine = now
	}
}

func (c *console) warn(warning string) { c.tell(slog.LevelWarn, warning) }

// deliver prints what a command was run for: its document or its report.
func (c *console) deliver(done result) error {
	text := done.document
	if report := strings.TrimRight(done.report, "\n") + "\n"; done.report != "" {
		if !c.json {
			text = report
		} else if !c.quiet && c.log == nil { // the line of JSON says the same
			c.replaceBar(report)
		}
	}
	if text == "" {
		return nil
	}
	c.replaceBar("")
	if _, err := io.WriteString(c.stdout, text); err != nil && !errors.Is(err, syscall.EPIPE) {
		return fault.KindOf(err).Errorf("cannot write to stdout: %w", err)
	}
	return nil
}

// finish reports how the command ended. Nothing may be printed after it.
func (c *console) finish(done result, err error) {
	if err != nil {
		c.tell(slog.LevelError, err.Error(), "exit_code", exitCode(err))
		failure, _ := done.value.(pipeline.Summary)
		failure.Status, failure.Error = pipeline.StatusError, err.Error()
		done = result{value: failure}
	}
	if done.words != "" && !c.quiet {
		c.tell(slog.LevelInfo, done.words)
	}
	c.replaceBar("")
	if c.json && done.value != nil && done.document == "" {
		encoder := json.NewEncoder(c.stdout)
		encoder.SetEscapeHTML(false)
		if err := encoder.Encode(done.value); err != nil {
			c.tell(slog.LevelError, "cannot print the summary: "+err.Error())
		}
	}
}

// tell prints a message on stderr. Only a log of JSON gets the fields.
func (c *console) tell(level slog.Level, message string, fields ...any) {
	if c.log != nil {
		c.log.Log(context.Background(), level, message, fields...)
		return
	}
	label := map[slog.Level]string{slog.LevelWarn: "warning: ", slog.LevelError: "sage-pipe: "}[level]
	var text strings.Builder
	for line := range strings.SplitSeq(label+message, "\n") {
		if c.columns != nil {
			line = wrap(line, c.columns(), "  ")
		}
		text.WriteString(line + "\n")
	}
	c.replaceBar(text.String())
}

// replaceBar prints text on stderr, in the bar's place if there is one.
func (c *console) replaceBar(text string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.barShown {
		text, c.barShown = "\r"+clearLine+text, false
	}
	if text != "" {
		c.print(text)
	}
}

// print drops its error: a job is no worse for having lost its audience.
func (c *console) print(text string) { _, _ = io.WriteString(c.stderr, text) }

func counted(n int64, noun string) string {
	return humanize.Comma(n) + " " + english.PluralWord(int(n), noun, "")
}

func size(bytes int64) string { return humanize.IBytes(uint64(bytes)) }
