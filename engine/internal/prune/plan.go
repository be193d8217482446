package prune

import (
	"context"
	"math"

	"github.com/sage-pipe/sage-pipe/engine/internal/count"
	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Plan is a search that is ready to run. It must be closed.
type Plan struct {
	Workers                   int
	PanelMemory, WorkerMemory int64
	// These are estimates.
	Panels     int
	Formed     int64
	Entries    int64   // of the result, on the high side
	Spilled    int64   // the most bytes at a time of those that wait for a later panel
	SetupShare float64 // of the time: loading right, which fewer rows would not shorten

	spec         schedule.Spec
	norms        *selection.Norms
	bound        bound
	sizes        sizes
	panelSize    int64
	trial        trial
	arena        *memory.Arena // holds the tasks
	tasks        []task
	allTasksCost int64
}

const (
	mostPanels       = 256
	mostTasks        = 1 << 16
	plainWorkerBytes = 16 << 20
	// A panel takes this much beside its columns and entries.
	panelOverhead = 4 << 10
	// An entry is in scratch twice: one panel's are read while the next one's are written.
	spilledBytes = 2 * batchEntryBytes
)

// MayPay reports whether the rule can be pruned by, and the plain product is long enough to try that.
func MayPay(spec *schedule.Spec, counts *count.Totals) bool {
	rule := &spec.Rule
	if counts.Work == 0 || !spec.Left.Float || spec.Semiring != kernel.PlusTimes || rule.Similarity == selection.Overlap ||
		!hasThreshold(rule) && !raisesThreshold(rule) {
		return false
	}
	return 1.25*(setupCost(spec, 0, 1)+leftEntryCost*leftEntries(spec, counts)) < plainCost(spec, counts)
}

// plainCost returns the cost that a search has to beat.
func plainCost(spec *schedule.Spec, counts *count.Totals) float64 {
	perColumn := float64(counts.Work) / float64(rowsOf(spec, counts)) / float64(spec.Right.Cols)
	uncached := 1 - cachedBytes/max(cachedBytes, float64(spec.Right.Entries)*float64(spec.Right.EntrySize()))
	cost := (plainProductCost + sparseProductCost*max(0, 1-4*perColumn) + uncachedProductCost*uncached) * float64(counts.Work)
	switch {
	case spec.Tuning.Pruning == schedule.AlwaysPrune:
		return math.MaxInt64
	case spec.Tuning.Pruning == schedule.NeverPrune:
		return 0
	case spec.Rule.Triangle != selection.Whole:
		return cost / 2
	}
	return cost
}

func setupCost(spec *schedule.Spec, indexed float64, panels int) float64 {
	right := spec.Right
	return float64(right.Entries)*(rightEntryCost+indexedCost*indexed) + rereadCost*float64(panels)*float64(right.Entries+right.Rows)
}

// leftEntries estimates the entries of the rows to multiply, whose blocks have other rows too.
func leftEntries(spec *schedule.Spec, counts *count.Totals) float64 {
	return float64(spec.Left.Entries) * float64(rowsOf(spec, counts)) / float64(counts.Rows)
}

// NewPlan returns nil if a search does not fit in memory and scratch, or if a trial says that the plain product is faster.
// It may move scratch to disk.
func NewPlan(ctx context.Context, env work.Env, spec schedule.Spec, counts *count.Counts, norms *selection.Norms) (*Plan, error) {
	p := &Plan{spec: spec, norms: norms, arena: env.Memory.NewArena()}
	pays, err := p.decide(ctx, env, counts)
	if err == nil && pays && p.wholeSize() > spec.Budget(env)-p.WorkerMemory {
		err = schedule.EvictScratch(ctx, env.Scratch)
	}
	if err != nil || !pays {
		p.Close()
		return nil, err
	}
	p.panelSize = spec.Budget(env) - p.WorkerMemory
	p.Panels, p.PanelMemory = p.panelsOf(p.panelSize), min(p.panelSize, p.wholeSize())
	if p.Panels > 1 {
		p.Spilled = spilledBytes * p.Entries
	}
	return p, nil
}

// Close frees the plan's memory.
func (p *Plan) Close() { p.arena.Free() }

func (p *Plan) decide(ctx context.Context, env work.Env, counts *count.Counts) (pays bool, err error) {
	spec, budget, plain := &p.spec, p.spec.Budget(env), plainCost(&p.spec, &counts.Totals)
	rows := rowsOf(spec, &counts.Totals)
	tasks := max(1, min(rows, max(rows/64, 32*int64(spec.Threads)), mostTasks, budget/64/taskBytes))
	budget -= tasks * taskBytes
	p.sizes = newSizes(spec, &counts.Totals, budget)
	p.Workers, p.WorkerMemory = p.sizes.workers, p.sizes.memory(spec)
	size := budget - p.WorkerMemory
	if size < bytesForAnyEntry*min(spec.Right.Rows, spec.Right.Entries)+panelOverhead || p.panelsOf(size) > mostPanels {
		return false, nil
	}
	norms, err := p.norms.Range(ctx)
	if p.bound, pays = newBound(&spec.Rule, norms); err != nil || !pays {
		return false, err
	}

	p.trial.shift = trialShift(spec.Right, plain, size)
	picked := int(min(mostPicks, max(8, trialShare*float64(rows<<p.trial.shift))))
	var picks []pick
	if p.tasks, picks, err = cutTasks(ctx, env.Memory, p.arena, spec, counts, int(tasks), picked); err != nil {
		return false, err
	}
	if pays, err = p.try(ctx, env, picks, plain-setupCost(spec, 0, 1)); err != nil || !pays {
		return false, err
	}
	p.allTasksCost, p.Formed = spreadCosts(p.tasks, picks, p.trial.costs), int64(p.trial.formed)

	p.Entries = int64(min(float64(counts.Work), 2*p.trial.kept+float64(rows), 1<<56))
	if p.panelsOf(size) > 1 && env.Scratch.Resident()+spilledBytes*p.Entries > env.Scratch.Room(2*p.Workers) {
		return false, nil // the plain product may need no scratch at all
	}

	panels := p.panelsOf(size + env.Scratch.Resident())
	setup := setupCost(spec, p.trial.indexed, panels)
	total := setup + p.trial.search + float64(panels)*p.trial.rows
	p.SetupShare = setup / total
	// The plain product's workers are smaller, but it too has fewer than the threads if memory is short.
	plainWorkers := min(int64(spec.Threads), max(2*int64(p.Workers), budget/plainWorkerBytes))
	return total/float64(p.Workers) < plain/float64(plainWorkers), nil
}

// wholeSize returns the bytes that a single panel would take.
func (p *Plan) wholeSize() int64 {
	right := p.spec.Right
	return int64(float64(right.Entries)*entryBytes(right.EntrySize(), p.trial.indexed)+columnBytes*float64(right.Cols))*16/15 + panelOverhead
}

func (p *Plan) panelsOf(size int64) int {
	width := p.sizes.widthIn(size)
	return int(max((p.wholeSize()-1)/size, (p.spec.Right.Cols-1)/width) + 1)
}
