// Sage-pipe multiplies sparse matrices that need not fit in memory.
//
// Usage:
//
//	sage-pipe COMMAND [OPERAND]... [FLAG]...
//	sage-pipe help [COMMAND]
//
// This package holds the flags, signals, progress and exit codes. The work is
// done by package pipeline.
package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

func main() {
	abortOnCrash()
	// A reader that has gone must not end us in the middle of cleaning up.
	signal.Ignore(syscall.SIGPIPE)
	// Go's runtime has put /dev/null in the place of a closed stdout or stderr, so no file of ours can take it.
	ctx, out := untilSignal(), newConsole()
	out.stdout, out.stderr = &outlet{to: out.stdout, stopping: ctx.Done()}, &outlet{to: out.stderr, stopping: ctx.Done()}
	os.Exit(execute(ctx, os.Args[1:], out))
}

// outlet is a stream that cannot hold up a run that is stopping, as a full pipe would if nobody read it.
type outlet struct {
	to       io.Writer
	stopping <-chan struct{}
	stuck    atomic.Bool
}

// patience is how long a run that is stopping waits for its reader.
const patience = 400 * time.Millisecond

var errUnread = errors.New("nobody reads it")

func (o *outlet) Write(text []byte) (int, error) {
	if o.stuck.Load() {
		return 0, errUnread
	}
	written, own := make(chan error, 1), bytes.Clone(text)
	go func() {
		_, err := o.to.Write(own)
		written <- err
	}()
	var err error
	select {
	case err = <-written:
	case <-o.stopping:
		select {
		case err = <-written:
		case <-time.After(patience):
			o.stuck.Store(true)
			err = errUnread
		}
	}
	if err != nil {
		return 0, err
	}
	return len(text), nil
}

// execute runs a command line, reports how it went, and returns the exit code.
func execute(ctx context.Context, args []string, out *console) int {
	var done result
	err := guard(func() (err error) {
		done, err = runCommand(ctx, args, out)
		return err
	})
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	if err == nil {
		err = out.deliver(done)
	}
	out.finish(done, err)
	return exitCode(err)
}

func exitCode(err error) int {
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
