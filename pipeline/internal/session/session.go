// Package session holds what one command works with: memory, scratch, stores,
// and the ways to report progress and warnings. It knows nothing of jobs.
package session

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync"

	"github.com/KimMachineGun/automemlimit/memlimit"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Config bounds a session. A zero value stands for the default.
type Config struct {
	Memory  int64 // the budget of the whole process
	Threads int
	TempDir string
	MaxTemp int64
	Paths   []string   // all that will be read or written: a URL among them costs memory for clients
	Dial    store.Dial // of every bucket; by default its vendor's

	LimitHeap  bool // the process does nothing else, so the Go heap is held to its share
	OnProgress func(Progress)
	OnWarning  func(string)
}

// Session is the resources of one command.
type Session struct {
	Config Config // with its defaults filled in
	Env    work.Env
	Store  store.Store

	meter    meter
	warning  sync.Mutex
	warnings []string
	releases []func() // in the order of acquisition
}

// Open acquires the resources. The session must be closed.
func Open(c Config) (*Session, error) {
	if info, err := os.Stat(c.TempDir); c.TempDir != "" && (err != nil || !info.IsDir()) {
		return nil, fault.Job.Errorf("engine.temp_dir: %s is not a folder (create it, or choose another)", c.TempDir)
	}
	if c.Memory == 0 {
		c.Memory = defaultMemory(memlimit.FromSystem, memlimit.FromCgroup, fromCgroupV2)
	}
	c.Threads, c.TempDir = cmp.Or(c.Threads, runtime.GOMAXPROCS(0)), cmp.Or(c.TempDir, os.TempDir())
	usesBuckets := slices.ContainsFunc(c.Paths, store.IsURL)
	split := splitBudget(c.Memory, usesBuckets)
	ledger := memory.NewLedger(split.ledger)
	ledger.SetBudgets(func(more int64) int64 { return budgetFor(split.ledger+more, usesBuckets) })
	space := scratch.NewSpace(ledger, scratch.Options{Dir: c.TempDir, MaxDisk: c.MaxTemp, Resident: split.ledger / residentShare})
	s := &Session{Config: c, Env: work.Env{Threads: c.Threads, Memory: ledger, Scratch: space}, Store: store.Router{}}
	if c.LimitHeap {
		s.releases = append(s.releases, ledger.Govern(split.heap))
	}
	s.releases = append(s.releases, ledger.Recycle(int(split.recycled)), space.Close)
	if usesBuckets {
		buckets := openBuckets(c, split.transfer, space, s.Warn)
		s.Store, s.releases = store.Router{Buckets: buckets}, append(s.releases, buckets.Close)
	}
	s.releases = append(s.releases, s.meter.watch(c.OnProgress))
	return s, nil
}

// Close frees the resources, and returns every warning of the session. Closing twice is harmless.
func (s *Session) Close() (warnings []string) {
	if s.releases == nil {
		return s.warnings
	}
	usedDisk := s.Env.Scratch.PeakDisk() > 0
	for _, release := range slices.Backward(s.releases) {
		release()
	}
	s.releases = nil
	if dir := s.Config.TempDir; usedDisk && inMemory(dir) {
		s.Warnf("scratch went to %s, which is held in memory beyond engine.memory (set engine.temp_dir to a folder on disk)", dir)
	}
	return s.warnings
}

// Stage starts a stage of the progress report, and returns the function that advances it.
func (s *Session) Stage(name string) func(done, total int64) { return s.meter.stage(name) }

// Progress returns how far the session has come.
func (s *Session) Progress() Progress { return s.meter.read() }

// Warn reports a warning at once and keeps it for the summary, unless it has been given before. It is safe for concurrent use.
func (s *Session) Warn(warning string) {
	s.warning.Lock()
	defer s.warning.Unlock()
	if slices.Contains(s.warnings, warning) {
		return
	}
	s.warnings = append(s.warnings, warning)
	if s.Config.OnWarning != nil {
		s.Config.OnWarning(warning)
	}
}

// Warnf is [Session.Warn] with a format.
func (s *Session) Warnf(format string, args ...any) { s.Warn(fmt.Sprintf(format, args...)) }

// Warnings returns those so far. [Session.Close] may add one.
func (s *Session) Warnings() []string { return s.warnings }

// Silent returns the same resources, for work on the side that reports neither progress nor warnings.
func (s *Session) Silent() *Session {
	silent := &Session{Config: s.Config, Env: s.Env, Store: s.Store}
	silent.Config.OnWarning = nil
	return silent
}
