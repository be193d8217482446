package pipeline

// Option changes how [Run] reports or shares the process, never its result.
type Option func(*settings)

type settings struct {
	progress     func(Progress)
	warn         func(string)
	processLimit bool
}

// WithProgress has report called a few times a second, from one goroutine.
func WithProgress(report func(Progress)) Option {
	return func(s *settings) { s.progress = report }
}

// WithWarnings has report called with each warning as it arises. Warnings are in the [Summary] too.
func WithWarnings(report func(string)) Option {
	return func(s *settings) { s.warn = report }
}

// WithProcessLimit also fits the Go runtime's own heap into the job's memory
// budget. It suits a program that does nothing else while the job runs.
func WithProcessLimit() Option {
	return func(s *settings) { s.processLimit = true }
}
