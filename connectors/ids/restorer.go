package ids

import (
	"context"
	"sync"

	"github.com/sage-pipe/sage-pipe/connectors/ids/internal/dictionary"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Output receives a result under users' ids, by the task protocol of [block.Sink].
type Output interface {
	Write(ctx context.Context, worker, task int, rows *column.Rows) error
	Done(ctx context.Context, worker, task int) error
}

// The bounds of the number of entries that a worker restores at a time.
const minPieceLen, maxPieceLen = 16, 1 << 15

// Restorer is a [block.Sink] that passes rows on to an [Output] under users' ids.
//
// Rows go on at once if the columns' dictionary fits the budget; row ids
// ascend, so theirs is read page by page. Otherwise the result waits in
// scratch, and the output hears nothing until [Restorer.Flush].
type Restorer struct {
	env        work.Env
	rows, cols *Space
	out        Output
	pieceLen   int

	arena    *memory.Arena
	resident *dictionary.Window // the columns' whole dictionary, if it is in memory
	emitters []*emitter         // by worker, from its first Write
	spool    *spool             // nil when rows go on at once

	// What resident is loaded from, and into.
	whole   dictionary.Section
	room    []byte
	loading sync.Once
	loadErr error
}

var _ block.Sink = (*Restorer)(nil)

// NewRestorer returns a restorer for two sealed spaces, which may be the same.
// Until Flush it holds at most budget bytes: what it takes here, and
// [Restorer.WorkerMemory] for each worker that writes.
func NewRestorer(env work.Env, rows, cols *Space, out Output, budget int64) (*Restorer, error) {
	r := &Restorer{env: env, rows: rows, cols: cols, out: out, arena: env.Memory.NewArena(), emitters: make([]*emitter, env.Threads)}
	if r.passesThrough() {
		return r, nil
	}
	whole, fits := wholeWithin(cols, budget)
	if !fits || !r.fitPieces((budget-whole.Memory())/int64(env.Threads), cols.dict != nil) {
		r.pieceLen = int(max(minPieceLen, min(env.Memory.Limit()>>12, maxPieceLen)))
		r.spool = newSpool(env, r.pieceLen)
		return r, nil
	}
	if err := r.makeRoom(whole); err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

func (r *Restorer) passesThrough() bool { return r.rows.dict == nil && r.cols.dict == nil }

// wholeWithin returns all of a space's dictionary as one section, if it fits the budget.
func wholeWithin(s *Space, budget int64) (dictionary.Section, bool) {
	if s.dict == nil {
		return dictionary.Section{}, true
	}
	sections := s.dict.Sections(budget)
	return sections[0], len(sections) == 1 && sections[0].Memory() <= budget
}

// makeRoom takes the memory for the columns' whole dictionary, if they have one.
func (r *Restorer) makeRoom(whole dictionary.Section) error {
	if r.cols.dict != nil {
		r.whole, r.room, r.resident = whole, memory.Make[byte](r.arena, int(whole.Memory())), new(dictionary.Window)
	}
	return r.arena.Err()
}

// load fills that room when it is first needed.
func (r *Restorer) load(ctx context.Context) error {
	if r.resident != nil {
		r.loading.Do(func() { *r.resident, r.loadErr = r.cols.dict.Load(ctx, r.whole, r.room) })
	}
	return r.loadErr
}

// fitPieces picks the longest pieces that keep a worker within its budget, if any do.
func (r *Restorer) fitPieces(budget int64, resident bool) bool {
	for r.pieceLen = maxPieceLen; r.pieceLen >= minPieceLen; r.pieceLen /= 2 {
		if r.emitterMemory(resident) <= budget {
			return true
		}
	}
	return false
}

// WorkerMemory returns the bytes that each worker takes from the ledger at its first Write.
func (r *Restorer) WorkerMemory() int64 {
	if r.spool != nil || r.passesThrough() {
		return 0
	}
	return r.emitterMemory(r.resident != nil)
}

// Write implements [block.Sink].
func (r *Restorer) Write(ctx context.Context, worker, task int, rows *block.Rows, skipped int64) error {
	if r.spool != nil {
		return r.spool.write(ctx, worker, rows, skipped)
	}
	if err := r.load(ctx); err != nil {
		return err
	}
	e, err := r.emitter(worker)
	if err != nil {
		return err
	}
	return e.emit(ctx, task, rows, skipped)
}

// Done implements [block.Sink].
func (r *Restorer) Done(ctx context.Context, worker, task int) error {
	if r.spool != nil {
		r.spool.done(worker, task)
		return nil
	}
	return r.out.Done(ctx, worker, task)
}

// Flush delivers what waits in scratch, once every task is done. It plans on
// [work.Env.Spare]. It may join small tasks, and numbers them afresh.
func (r *Restorer) Flush(ctx context.Context) error {
	defer r.Close()
	if r.spool == nil {
		return nil
	}
	return r.replay(ctx)
}

// Close frees the restorer's memory and scratch. Closing twice is harmless.
func (r *Restorer) Close() {
	for _, e := range r.emitters {
		if e != nil {
			e.arena.Free()
		}
	}
	clear(r.emitters)
	r.arena.Free()
	if r.spool != nil {
		r.spool.close()
	}
	r.resident, r.spool = nil, nil
}
