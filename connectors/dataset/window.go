package dataset

import (
	"context"
	"errors"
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

// window puts page sets in task order and cuts them into row groups.
type window struct {
	limits limits
	pool   *pool

	mu      sync.Mutex
	changed sync.Cond
	queued  sync.Cond               // for next alone, so that the end of a task does not wake it
	stop    context.CancelCauseFunc // interrupts the write of a row group
	running context.Context

	earliest     int // the first task that is not done
	tasks        map[int]*taskState
	waitingBytes int64 // of tasks after the earliest
	waitingSets  int

	open  *pageSets   // the row group being filled
	full  []*pageSets // row groups that next has yet to return
	ended bool        // no more will follow

	unwrittenGroups, unwrittenSets int // full ones, returned or not
}

type taskState struct {
	sets  []*pageSets
	bytes int64 // its share of waitingBytes
	done  bool
}

func newWindow(p limits, pages *pool) *window {
	w := &window{limits: p, pool: pages, tasks: map[int]*taskState{}, open: new(pageSets)}
	w.changed.L, w.queued.L = &w.mu, &w.mu
	w.running, w.stop = context.WithCancelCause(context.Background())
	return w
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
	w.queued.Signal()
}

func (w *window) task(task int) *taskState {
	if w.tasks[task] == nil {
		w.tasks[task] = new(taskState)
	}
	return w.tasks[task]
}

func (w *window) queueHasRoom() bool {
	return w.unwrittenGroups < w.limits.groupsQueued && w.unwrittenSets < mostSetsQueued
}

// reserve returns room for a task's page, once it is that task's turn or the window has room.
func (w *window) reserve(ctx context.Context, task int, cursor *span, size int64) ([]span, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	err := w.await(ctx, func() bool {
		fits := w.pool.fits(*cursor, size)
		if task == w.earliest {
			return w.unwrittenGroups == 0 || fits && w.queueHasRoom()
		}
		return fits && w.waitingBytes+size <= w.limits.windowBytes && w.waitingSets < mostSetsWaiting
	})
	if err != nil {
		return nil, err
	}
	if state := w.task(task); task != w.earliest {
		state.bytes += size
		w.waitingBytes += size
	}
	return w.pool.take(cursor, size), nil
}

// add takes a task's next page set.
func (w *window) add(task int, set *pageSets) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if task == w.earliest {
		w.commit(set)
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
	err := w.await(ctx, func() bool {
		if task == w.earliest { // it may let in a whole window
			return w.queueHasRoom()
		}
		return task-w.earliest < mostTasksAhead
	})
	if err != nil {
		return err
	}
	w.task(task).done = true
	for state := w.tasks[w.earliest]; state != nil; state = w.tasks[w.earliest] {
		for _, set := range state.sets {
			w.commit(set)
		}
		w.waitingBytes -= state.bytes
		w.waitingSets -= len(state.sets)
		if state.sets, state.bytes = nil, 0; !state.done {
			break
		}
		delete(w.tasks, w.earliest)
		w.earliest++
	}
	w.changed.Broadcast()
	return nil
}

// commit appends the next page set in row order to a row group.
func (w *window) commit(set *pageSets) {
	if !set.MidRecord && (w.open.Bytes()+set.Bytes() > w.limits.groupBytes || w.open.RawBytes()+set.RawBytes() > w.limits.groupRawBytes ||
		w.open.Entries+set.Entries > w.limits.groupEntries || w.open.sets >= mostSetsInGroup) {
		w.closeGroup()
	}
	w.open.Add(&set.Summary)
	for c, spans := range set.pages {
		w.open.pages[c] = append(w.open.pages[c], spans...)
	}
	w.open.sets++
}

func (w *window) closeGroup() {
	if w.open.sets > 0 {
		w.full = append(w.full, w.open)
		w.unwrittenGroups++
		w.unwrittenSets += w.open.sets
		w.open = new(pageSets)
		w.queued.Signal()
	}
}

// next waits for a full row group, which is to be reported as written. It returns nil after the last.
func (w *window) next() (group *pageSets, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for w.running.Err() == nil && len(w.full) == 0 && !w.ended {
		w.queued.Wait()
	}
	if len(w.full) > 0 {
		group, w.full[0], w.full = w.full[0], nil, w.full[1:]
	}
	return group, context.Cause(w.running)
}

// written frees a row group's pages.
func (w *window) written(group *pageSets) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, spans := range group.pages {
		w.pool.release(spans)
	}
	w.unwrittenGroups--
	w.unwrittenSets -= group.sets
	w.changed.Broadcast()
}

// end closes the last row group.
func (w *window) end() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.tasks) > 0 {
		w.stop(errUnfinished)
	}
	w.closeGroup()
	w.ended = true
	w.queued.Signal()
}
