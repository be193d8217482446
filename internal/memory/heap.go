package memory

import (
	"context"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const (
	// So much of what is charged fits in the heap's own allowance.
	freeCharge = 3 << 20
	// With less room than this above the live heap, the collector would do little else than run.
	leastHeadroom = 3 << 20
	headroomShare = 8
)

// heap is the Go heap's part in a ledger.
type heap struct {
	mu        sync.Mutex
	charged   int64
	allowance int64 // 0 unless the ledger governs the runtime
	ceiling   int64 // the runtime's limit before that
	taken     int64 // from the ledger, by charges
	overdrawn bool  // the runtime's limit has been above the allowance and the charges
	borrower  func(need int64)
}

// Charge lowers the ledger's limit for something on the Go heap, until refund is first called.
// The size must follow from the data, not from a measurement: plans follow the
// ledger, and they should repeat.
func (l *Ledger) Charge(size int64, what, advice string) (refund func(), err error) {
	if !l.charge(size) {
		return nil, overdraft(what, size, advice)
	}
	return sync.OnceFunc(func() {
		l.charge(-size)
		l.Settle()
	}), nil
}

func (l *Ledger) charge(size int64) (fits bool) {
	h := &l.heap
	h.mu.Lock()
	defer h.mu.Unlock()
	due := max(0, h.charged+size-freeCharge) - h.taken
	if due > max(0, l.Available()) {
		return false
	}
	h.charged, h.taken, h.overdrawn = h.charged+size, h.taken+due, h.overdrawn || due < 0
	l.limit.Add(-due)
	l.adjustRuntime()
	return true
}

func overdraft(what string, size int64, advice string) error {
	return fault.Resource.Errorf("out of memory budget: %s would take %s or more (raise engine.memory, or %s)", what, humanize.IBytes(uint64(size)), advice)
}

// Govern keeps the whole process's Go heap to an allowance and the charges, until release is called.
// If more than that is live, as when buffers stand in for the state of codecs, the runtime's limit follows it.
func (l *Ledger) Govern(allowance int64) (release func()) {
	h := &l.heap
	h.mu.Lock()
	defer h.mu.Unlock()
	h.allowance, h.ceiling = allowance, debug.SetMemoryLimit(-1)
	l.adjustRuntime()
	l.followCollections()
	return func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.allowance = 0
		debug.SetMemoryLimit(h.ceiling)
	}
}

func (l *Ledger) followCollections() {
	runtime.AddCleanup(new(*byte), func(l *Ledger) {
		l.heap.mu.Lock()
		defer l.heap.mu.Unlock()
		if l.heap.allowance > 0 {
			l.followCollections()
			l.adjustRuntime()
		}
	}, l)
}

// Lend lets a governed heap have the ledger's memory until repay is called, for work
// whose size is not known beforehand. If even that runs out, the context ends.
// There is one loan at a time, and it suits only a ledger that is nearly unused.
func (l *Ledger) Lend(ctx context.Context, what, advice string) (_ context.Context, repay func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	lendTo := func(borrower func(int64)) {
		l.heap.mu.Lock()
		defer l.heap.mu.Unlock()
		l.heap.borrower = borrower
		l.adjustRuntime()
	}
	lendTo(func(need int64) { cancel(overdraft(what, need, advice)) })
	return ctx, func() {
		lendTo(nil)
		cancel(nil)
		l.Settle()
	}
}

// Settle gives the system back what a governed heap took beyond its share and no longer needs.
// Call it after a stage that may have swollen the heap, since the next may fill the ledger.
func (l *Ledger) Settle() {
	h := &l.heap
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.overdrawn {
		debug.FreeOSMemory()
		h.overdrawn = false
		l.adjustRuntime()
	}
}

// adjustRuntime sets the runtime's limit. The caller holds heap.mu.
func (l *Ledger) adjustRuntime() {
	h := &l.heap
	if h.allowance == 0 {
		return
	}
	live, overhead := measureHeap()
	share, need := h.allowance+h.taken, live+overhead
	limit := need + max(leastHeadroom, live/headroomShare)
	if all := share + l.Limit(); h.borrower != nil {
		if limit > all {
			h.borrower(need)
		}
		limit = min(all, max(limit, min(need+live, share+l.Available()/2)))
	}
	h.overdrawn = h.overdrawn || limit > share
	debug.SetMemoryLimit(min(h.ceiling, max(share, limit)))
}

// measureHeap returns the bytes that the last collection kept, and those that the runtime holds beside objects.
func measureHeap() (live, overhead int64) {
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
	}
	metrics.Read(samples)
	value := func(i int) int64 { return int64(samples[i].Value.Uint64()) }
	return value(0), value(1) - value(2) - value(3) - value(4)
}
