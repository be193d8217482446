package dataset

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"

	"github.com/sage-pipe/sage-pipe/formats/result"
)

// These bound the bookkeeping on the Go heap when pages are tiny.
const (
	mostTasksAhead  = 1 << 13
	mostSetsWaiting = 1 << 11
	mostSetsInGroup = 1 << 13
	mostSetsQueued  = 4 * mostSetsInGroup
)

var errUnfinished = errors.New("the output was published before all its tasks were done")

// pageSpans is where each stream's pages are in the pool.
type pageSpans [result.Streams][]span

// pageSets is consecutive page sets: one from a worker, or a row group's.
type pageSets struct {
	result.Summary
	pages pageSpans
	sets  int // in a row group
}

// window puts the page sets of each strand in task order, and cuts them into row groups.
type window struct {
	limits limits
	pool   *pool
	write  func(*strand) // starts a new strand's files, which retire it

	mu      sync.Mutex
	changed sync.Cond
	stop    context.CancelCauseFunc // interrupts the write of a row group
	running context.Context

	strands    []*strand // not yet retired; the last one never is
	spareFiles int       // that the output can take, beyond those begun and one for each new strand
	addedBytes int64

	tasks        map[int]*taskState
	waitingBytes int64 // of tasks after the earliest of their strand
	waitingSets  int
}

type taskState struct {
	sets  []*pageSets
	bytes int64 // its share of waitingBytes
	done  bool
}

func newWindow(p limits, pages *pool, mostFiles int, write func(*strand)) *window {
	w := &window{limits: p, pool: pages, write: write, spareFiles: mostFiles, tasks: map[int]*taskState{}}
	w.changed.L = &w.mu
	w.running, w.stop = context.WithCancelCause(context.Background())
	return w
}

// begin starts the first strand.
func (w *window) begin() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.addStrand(0, math.MaxInt)
}

func (w *window) addStrand(first, end int) *strand {
	s := &strand{first: first, end: end, earliest: first, open: new(pageSets)}
	s.queued.L = &w.mu
	w.strands = append(w.strands, s)
	w.spareFiles--
	w.write(s)
	return s
}

// retire forgets a strand whose files are committed, which makes room for another.
func (w *window) retire(s *strand) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.running.Err() == nil && s.end < math.MaxInt { // or else a worker may still look for it
		w.strands = slices.DeleteFunc(w.strands, func(other *strand) bool { return other == s })
		w.changed.Broadcast()
	}
}

func (w *window) strandOf(task int) *strand {
	return w.strands[slices.IndexFunc(w.strands, func(s *strand) bool { return s.first <= task && task < s.end })]
}

// takeFile reports whether the output can take one more file, and counts it if so.
func (w *window) takeFile() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	spare := w.spareFiles > 0
	if spare {
		w.spareFiles--
	}
	return spare
}

// await waits, with the lock held, until ready or a failure.
func (w *window) await(ctx context.Context, ready func() bool) error {
	if !ready() {
		defer context.AfterFunc(ctx, func() {
			w.mu.Lock()
			defer w.mu.Unlock()
			w.changed.Broadcast()
		})()
	}
	for ctx.Err() == nil && w.running.Err() == nil && !ready() {
		w.changed.Wait()
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return context.Cause(w.running)
}

// fail makes every call return err, unless another failure came first.
func (w *window) fail(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.stop(err)
	w.changed.Broadcast()
	for _, s := range w.strands {
		s.queued.Signal()
	}
}

func (w *window) task(task int) *taskState {
	if w.tasks[task] == nil {
		w.tasks[task] = new(taskState)
	}
	return w.tasks[task]
}

// queueHasRoom reports whether a strand has less than its share of the unwritten row groups.
func (w *window) queueHasRoom(s *strand) bool {
	n := len(w.strands)
	return s.unwrittenGroups < max(leastGroupsQueued, w.limits.groupsQueued/n) && s.unwrittenSets < mostSetsQueued/n
}

func (w *window) isWriting() bool {
	return slices.ContainsFunc(w.strands, func(s *strand) bool { return s.unwrittenGroups > 0 })
}

// reserve returns room for a task's page, once it is that task's turn or the window has room.
func (w *window) reserve(ctx context.Context, task int, cursor *span, size int64) ([]span, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	s := w.strandOf(task)
	err := w.await(ctx, func() bool {
		fits := w.pool.fits(*cursor, size)
		if task == s.earliest {
			return fits && w.queueHasRoom(s) || !w.isWriting()
		}
		return fits && w.waitingBytes+size <= w.limits.windowBytes && w.waitingSets < mostSetsWaiting
	})
	if err != nil {
		return nil, err
	}
	if state := w.task(task); task != s.earliest {
		state.bytes += size
		w.waitingBytes += size
	}
	return w.pool.take(cursor, size), nil
}

// add takes a task's next page set.
func (w *window) add(task int, set *pageSets) {
	w.mu.Lock()
	defer w.mu.Unlock()
	s := w.strandOf(task)
	w.addedBytes, s.recentBytes = w.addedBytes+set.Bytes(), s.recentBytes+set.Bytes()
	if task == s.earliest {
		s.commit(set, &w.limits)
		return
	}
	state := w.task(task)
	state.sets = append(state.sets, set)
	w.waitingSets++
}

// done ends a task, and commits those that waited for it.
func (w *window) done(ctx context.Context, task int) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	s := w.strandOf(task)
	err := w.await(ctx, func() bool {
		if task == s.earliest { // it may let in a whole window
			return w.queueHasRoom(s)
		}
		return task-s.earliest < mostTasksAhead
	})
	if err != nil {
		return err
	}
	w.task(task).done = true
	s.recentBytes -= s.recentBytes / recentTasks
	for state := w.tasks[s.earliest]; state != nil && !s.ended; state = w.tasks[s.earliest] {
		for _, set := range state.sets {
			s.commit(set, &w.limits)
		}
		w.waitingBytes -= state.bytes
		w.waitingSets -= len(state.sets)
		if state.sets, state.bytes = nil, 0; !state.done {
			break
		}
		delete(w.tasks, s.earliest)
		if s.earliest++; s.earliest == s.end {
			s.finish()
		}
	}
	w.changed.Broadcast()
	return nil
}

// next waits for a strand's next full row group, which is to be reported as written. It returns nil after the last.
func (w *window) next(s *strand) (group *pageSets, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.running.Err() == nil && len(s.full) == 0 && !s.ended {
		s.queued.Wait()
	}
	if len(s.full) > 0 {
		group, s.full[0], s.full = s.full[0], nil, s.full[1:]
	}
	return group, context.Cause(w.running)
}

// written frees a row group's pages.
func (w *window) written(s *strand, group *pageSets) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, spans := range group.pages {
		w.pool.release(spans)
	}
	s.unwrittenGroups--
	s.unwrittenSets -= group.sets
	w.changed.Broadcast()
}

// end closes the last row group.
func (w *window) end() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.tasks) > 0 || slices.ContainsFunc(w.strands, func(s *strand) bool { return !s.ended && s.end < math.MaxInt }) {
		w.stop(errUnfinished)
	}
	for _, s := range w.strands {
		s.finish()
	}
}
