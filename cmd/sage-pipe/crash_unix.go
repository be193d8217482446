//go:build unix

package main

import (
	"os"
	"runtime/debug"
	"syscall"
)

// abortOnCrash has a crash of Go's runtime end the process by SIGABRT. Left alone, it exits with 2 and blames the job.
func abortOnCrash() {
	debug.SetTraceback("crash")
	// A core file is as large as the memory budget, so only GOTRACEBACK=crash asks for one.
	var core syscall.Rlimit
	if os.Getenv("GOTRACEBACK") != "crash" && syscall.Getrlimit(syscall.RLIMIT_CORE, &core) == nil {
		core.Cur = 0
		_ = syscall.Setrlimit(syscall.RLIMIT_CORE, &core) // lowering it is always allowed
	}
}
