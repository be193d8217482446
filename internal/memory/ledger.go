// Package memory keeps a job within its budget.
//
// Every buffer whose size follows the data, the threads or the budget comes
// from a [Ledger], through an [Arena] that owns it. Large buffers live outside
// the Go heap, so that freeing one lowers the resident size at once and the
// collector needs no headroom for them. Hence two rules: a buffer must not be
// the only holder of a pointer to the Go heap, and must not be used after its
// arena is freed.
//
// Lists that must stay on the Go heap are counted by [Ledger.Charge], or by a [Tab] while they grow.
package memory

import (
	"errors"
	"sync/atomic"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// ErrFull is in the chain of a failure to get a buffer from a ledger.
var ErrFull = errors.New("out of memory budget")

// Ledger counts the bytes in use against a limit. It is safe for concurrent use.
type Ledger struct {
	limit  atomic.Int64
	used   atomic.Int64
	region region
	heap   heap

	budgetWith func(more int64) int64 // may be nil
}

// NewLedger returns a ledger that hands out at most limit bytes at a time.
func NewLedger(limit int64) *Ledger {
	l := &Ledger{}
	l.limit.Store(limit)
	return l
}

// Limit returns the most bytes that the ledger hands out at a time.
func (l *Ledger) Limit() int64 { return l.limit.Load() }

// Available returns the bytes not in use. A stage sizes its buffers and picks
// its number of workers from this figure when it starts.
func (l *Ledger) Available() int64 { return l.Limit() - l.used.Load() }

func (l *Ledger) take(size int64) error {
	for {
		used := l.used.Load()
		if left := l.Limit() - used; size > left {
			return fault.Resource.Errorf("%w: a buffer of %s is needed and %s is left (raise engine.memory)",
				ErrFull, humanize.IBytes(uint64(size)), humanize.IBytes(uint64(max(0, left))))
		}
		if l.used.CompareAndSwap(used, used+size) {
			return nil
		}
	}
}

func (l *Ledger) give(size int64) { l.used.Add(-size) }
