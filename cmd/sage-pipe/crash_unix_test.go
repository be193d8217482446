//go:build unix

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// SIGQUIT takes the runtime's way out that a fatal error takes.
func TestACrashDoesNotBlameTheJob(t *testing.T) {
	job := filepath.Join(t.TempDir(), "job.yaml")
	if err := syscall.Mkfifo(job, 0o600); err != nil {
		t.Fatal(err)
	}
	var log strings.Builder
	program := exec.CommandContext(t.Context(), "sage-pipe", "run", job)
	program.Stderr = &log
	if err := program.Start(); err != nil {
		t.Fatal(err)
	}
	pipe, err := os.OpenFile(job, os.O_WRONLY, 0) // returns once the program is reading its job
	if err != nil {
		t.Fatal(err)
	}
	defer pipe.Close()
	if err := program.Process.Signal(syscall.SIGQUIT); err != nil {
		t.Fatal(err)
	}
	err = program.Wait()
	if status, _ := program.ProcessState.Sys().(syscall.WaitStatus); status.Signal() != syscall.SIGABRT || !strings.Contains(log.String(), "goroutine") {
		t.Errorf("it ended with %v, and printed %q", err, log.String())
	}
}
