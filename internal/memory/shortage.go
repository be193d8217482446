package memory

import (
	"fmt"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// NoRoomError says that something was measured, and not built, because it would outgrow the room that it was given.
type NoRoomError struct{ Need, Room int64 }

func (e *NoRoomError) Error() string {
	return fmt.Sprintf("it would take %s, and has room for %s", humanize.IBytes(uint64(e.Need)), humanize.IBytes(uint64(e.Room)))
}

// SetBudgets tells the ledger which engine.memory would raise its limit by so many bytes. Call it before any other use.
func (l *Ledger) SetBudgets(budgetWith func(more int64) int64) { l.budgetWith = budgetWith }

// Shortage returns the error for something of this size, which would fit if the ledger had so many more bytes.
func (l *Ledger) Shortage(what string, size, more int64, advice string) error {
	const step = 16 << 20
	how, amount := "by", more
	if l.budgetWith != nil {
		how, amount = "to", l.budgetWith(more)
	}
	return fault.Resource.Errorf("out of memory budget: %s would take %s (raise engine.memory %s %dMiB, or %s)",
		what, humanize.IBytes(uint64(size)), how, (amount+step-1)/step*step>>20, advice)
}

// A Tab is a charge for something on the Go heap that grows and shrinks. It belongs to one goroutine at a time.
type Tab struct {
	ledger        *Ledger
	size, charged int64
}

// NewTab returns a tab of no bytes.
func (l *Ledger) NewTab() *Tab { return &Tab{ledger: l} }

// Add counts so many more bytes, or fewer, and reports whether the ledger covers the sum.
func (t *Tab) Add(size int64) (fits bool) {
	const step = 256 << 10 // a charge costs far more than an addition
	if t.size += size; t.size <= t.charged {
		return true
	}
	due := t.size - t.charged + step
	if fits = t.ledger.charge(due); fits {
		t.charged += due
	}
	return fits
}

// Close refunds the charge.
func (t *Tab) Close() {
	t.ledger.charge(-t.charged)
	t.size, t.charged = 0, 0
	t.ledger.Settle()
}
