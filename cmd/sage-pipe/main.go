// Sage-pipe multiplies sparse matrices that need not fit in memory.
//
// Usage:
//
//	sage-pipe run JOB [--set key.path=value]... [--json]
//	sage-pipe check JOB [--set key.path=value]... [--json]
//	sage-pipe generate KIND OUTPUT --scale N [options]
//
// This package holds the flags, signals, progress and exit codes. The work is
// done by package pipeline.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

func main() {
	// A reader that has gone must not end us in the middle of cleaning up.
	signal.Ignore(syscall.SIGPIPE)
	os.Exit(execute(untilSignal(), os.Args[1:], newConsole()))
}

// execute runs a command line, reports how it went, and returns the exit code.
func execute(ctx context.Context, args []string, out *console) int {
	err := guard(func() error { return runCommand(ctx, args, out) })
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	out.finish(err)
	if stop, ok := errors.AsType[stopped](err); ok {
		return 128 + int(stop.signal)
	}
	return pipeline.ExitCode(err)
}

// guard turns a panic into an error: left alone, it exits with 2 and blames the job.
func guard(do func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error: %v\n%s", cause, debug.Stack())
		}
	}()
	return do()
}

// stopped is the error of a run that a signal ended.
type stopped struct{ signal syscall.Signal }

func (s stopped) Error() string {
	return "stopped by " + map[syscall.Signal]string{syscall.SIGHUP: "SIGHUP", syscall.SIGINT: "SIGINT", syscall.SIGTERM: "SIGTERM"}[s.signal]
}

// cleanUpGrace is how long further signals are ignored. Supervisors often send
// two at once, to the process and to its group.
const cleanUpGrace = 3 * time.Second

// untilSignal returns a context that the first SIGINT, SIGTERM or SIGHUP cancels.
func untilSignal() context.Context {
	ctx, cancel := context.WithCancelCause(context.Background())
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	go func() {
		number, _ := (<-signals).(syscall.Signal)
		cancel(stopped{number})
		time.Sleep(cleanUpGrace)
		signal.Stop(signals)
	}()
	return ctx
}
