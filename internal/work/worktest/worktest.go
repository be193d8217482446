// Package worktest provides a job's resources to tests.
package worktest

import (
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// T is what [testing.T] and a property test's T have in common.
type T interface {
	Cleanup(func())
	Errorf(format string, args ...any)
}

// Env returns resources with the given budget, of which scratch may hold a
// third. The test fails if a buffer is still held when it ends.
func Env(t T, threads int, budget int64) work.Env {
	ledger := memory.NewLedger(budget)
	space := scratch.NewSpace(ledger, scratch.Options{Resident: budget / 3})
	t.Cleanup(func() {
		space.Close()
		if held := budget - ledger.Available(); held != 0 {
			t.Errorf("%d bytes were never freed", held)
		}
	})
	return work.Env{Threads: threads, Memory: ledger, Scratch: space}
}
