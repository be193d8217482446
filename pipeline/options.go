package pipeline

import (
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// Option changes how [Run] reports or shares the process, never its result.
type Option func(*settings)

type settings session.Config

// Progress is how far a run has come.
type Progress struct {
	Stage       string // "open", "read", "sort", "store", "count", "plan", "multiply", "generate" or "publish"
	Done, Total int64  // products in the multiply stage; Total is 0 while unknown
}

// WithProgress has report called a few times a second, from one goroutine.
func WithProgress(report func(Progress)) Option {
	if report == nil {
		return func(s *settings) { s.OnProgress = nil }
	}
	return func(s *settings) { s.OnProgress = func(p session.Progress) { report(Progress(p)) } }
}

// WithWarnings has report called with each warning as it arises. Warnings are in the [Summary] too.
func WithWarnings(report func(string)) Option {
	return func(s *settings) { s.OnWarning = report }
}

// WithProcessLimit also fits the Go runtime's own heap into the job's memory
// budget. It suits a program that does nothing else while the job runs.
func WithProcessLimit() Option {
	return func(s *settings) { s.LimitHeap = true }
}

// openSession returns a session within the engine's bounds, for a command that reads and writes the paths.
func openSession(e Engine, paths []string, options []Option) (*session.Session, error) {
	s := settings{Memory: e.Memory, Threads: e.Threads, TempDir: e.TempDir, MaxTemp: e.MaxTemp, Paths: paths}
	for _, option := range options {
		option(&s)
	}
	return session.Open(session.Config(s))
}
