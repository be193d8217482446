package pipeline

import (
	"cmp"
	"fmt"
	"os"
	"runtime"

	"github.com/KimMachineGun/automemlimit/memlimit"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const (
	leastMemory = 128 << 20
	// What the ledger does not count: the program's pages, and the Go heap with
	// its stacks and small tables. Large ones are charged to the ledger.
	programMemory = 28 << 20
	leastHeap     = 18 << 20
	heapShare     = 32
	// An ample budget can spare some memory to save a short job its page faults.
	ampleMemory    = 1 << 30
	recycledMemory = 64 << 20
	// Scratch stays in memory up to this share of the ledger, so a small job touches no disk.
	residentShare = 3
)

// acquireResources sets r.env and r.store.
func (r *run) acquireResources() (release func(), err error) {
	e := r.job.Engine
	if err := r.checkTempDir(); err != nil {
		return nil, err
	}
	budget := e.Memory
	if budget == 0 {
		budget = defaultMemory(memlimit.FromSystem, memlimit.FromCgroup)
	}
	program, heap, transfer := int64(programMemory), leastHeap+budget/heapShare, int64(0)
	if r.job.usesBuckets() {
		program, heap, transfer = program+clientMemory, heap+clientHeap, min(budget/transferShare, mostTransferMemory)
	}
	recycled := int64(0)
	if budget >= ampleMemory {
		recycled = recycledMemory
	}
	ledger := memory.NewLedger(budget - program - heap - transfer - recycled)
	stopRecycling := ledger.Recycle(int(recycled))
	r.env = work.Env{
		Threads: cmp.Or(e.Threads, runtime.GOMAXPROCS(0)),
		Memory:  ledger,
		Scratch: scratch.NewSpace(ledger, scratch.Options{Dir: e.TempDir, MaxDisk: e.MaxTemp, Resident: ledger.Limit() / residentShare}),
	}
	closeStores := r.openStores(transfer)
	stopGoverning := func() {}
	if r.processLimit {
		stopGoverning = ledger.Govern(heap)
	}
	return func() {
		if dir := cmp.Or(e.TempDir, os.TempDir()); r.env.Scratch.PeakDisk() > 0 && inMemory(dir) {
			r.addWarning(fmt.Sprintf("scratch went to %s, which is held in memory beyond engine.memory (set engine.temp_dir to a folder on disk)", dir))
		}
		closeStores()
		r.env.Scratch.Close()
		stopRecycling()
		stopGoverning()
	}, nil
}

// defaultMemory returns half of what the machine or the container allows.
func defaultMemory(machine, container memlimit.Provider) int64 {
	allowed, _ := machine() // 0 if unknown
	if limit, err := container(); err == nil && (limit < allowed || allowed == 0) {
		allowed = limit
	}
	return max(leastMemory, int64(allowed/2))
}

func (r *run) checkTempDir() error {
	dir := r.job.Engine.TempDir
	if dir == "" {
		return nil
	}
	if info, err := os.Stat(dir); err != nil || !info.IsDir() {
		return fault.Job.Errorf("engine.temp_dir: %s is not a folder (create it, or choose another)", dir)
	}
	return nil
}
