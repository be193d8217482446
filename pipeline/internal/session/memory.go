package session

import (
	"os"

	"github.com/KimMachineGun/automemlimit/memlimit"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// LeastMemory is the smallest budget that a session works in.
const LeastMemory = 128 << 20

const (
	// What the ledger does not count: the program's pages, and the Go heap with
	// its stacks and small tables. Large ones are charged to the ledger.
	programMemory = 28 << 20
	leastHeap     = 18 << 20
	heapShare     = 32
	// What the clients of buckets add to the program's pages, and their connections to the heap.
	clientMemory = 5 << 20
	clientHeap   = 4 << 20
	// Bytes on their way from or to buckets get a share of the budget, within bounds.
	transferShare      = 16
	mostTransferMemory = 256 << 20
	// An ample budget can spare some memory to save a short job its page faults.
	ampleMemory    = 1 << 30
	recycledMemory = 64 << 20
	// Scratch stays in memory up to this share of the ledger, so a small job touches no disk.
	residentShare = 3
)

// A split divides a budget, in bytes. The rest is for the program's own pages.
type split struct{ heap, transfer, recycled, ledger int64 }

func splitBudget(budget int64, buckets bool) split {
	program, s := int64(programMemory), split{heap: leastHeap + budget/heapShare}
	if buckets {
		program, s.heap, s.transfer = program+clientMemory, s.heap+clientHeap, min(budget/transferShare, mostTransferMemory)
	}
	if budget >= ampleMemory {
		s.recycled = recycledMemory
	}
	s.ledger = budget - program - s.heap - s.transfer - s.recycled
	return s
}

// budgetFor returns a budget whose ledger has at least so many bytes, and little more.
func budgetFor(ledger int64, buckets bool) int64 {
	const step = 16 << 20
	for budget := int64(LeastMemory); ; {
		lack := ledger - splitBudget(budget, buckets).ledger
		if lack <= 0 {
			return budget
		}
		budget += (lack + step - 1) / step * step
	}
}

// fromCgroupV2 heeds memory.high, which the library does not read.
func fromCgroupV2() (uint64, error) {
	if limit, found := memory.CgroupLimit(os.DirFS("/")); found {
		return limit, nil
	}
	return 0, memlimit.ErrNoLimit
}

// defaultMemory returns half of what the machine or the container allows.
func defaultMemory(machine memlimit.Provider, containers ...memlimit.Provider) int64 {
	allowed, _ := machine() // 0 if unknown
	for _, container := range containers {
		if limit, err := container(); err == nil && (limit < allowed || allowed == 0) {
			allowed = limit
		}
	}
	return max(LeastMemory, int64(allowed/2))
}
