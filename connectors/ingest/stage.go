// Package ingest turns a table into a block file, in two steps.
//
// [Stage] reads the table's files once. Their ids go to id spaces, which other
// tables may share, and their values to scratch. Once the caller has sealed the
// spaces, [Staged.Repartition] sorts the entries by the key
// row << column bits | column, combines duplicates in file order, and writes
// blocks. Which entries a block holds depends on the files and the options
// alone, never on threads or memory.
package ingest

import (
	"context"
	"math"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// A task is adjacent parts of the table, whose entries may share chunks. So
// countless tiny files do not make as many chunks.
const maxTasks = 1024

// chunkHeap is what a chunk takes on the Go heap: here, in its id spaces and in the sort.
const chunkHeap = 256

// Staged is a table's entries in scratch, in file order.
type Staged struct {
	env        work.Env
	table      *table.Table
	rows, cols *ids.Space
	values     *scratch.File
	chunks     []chunk
	refund     func()
}

type chunk struct {
	rows, cols ids.Chunk
	values     scratch.Extent // empty if every value is 1
	task       int
	start      int64 // the entries of the task before it
}

// Stage reads a table, in parallel. Rows and cols may be the same space.
// Progress, unless nil, counts the table's parts, and its calls do not overlap.
func Stage(ctx context.Context, env work.Env, t *table.Table, rows, cols *ids.Space, progress func(done, total int64)) (*Staged, error) {
	s := &Staged{env: env, table: t, rows: rows, cols: cols, values: env.Scratch.NewFile(), refund: func() {}}
	each := t.ScanMemory() + axisMemory(rows) + axisMemory(cols) + 8*ids.ChunkLen
	stagers := make([]stager, env.Workers(env.Spare(), each))
	for i := range stagers {
		stagers[i] = stager{
			staged: s, scanner: t.NewScanner(env.Memory), arena: env.Memory.NewArena(),
			rows: axis{worker: rows.NewWorker()}, cols: axis{worker: cols.NewWorker()},
		}
	}
	parts := newMeter(progress, int64(t.Parts()))
	chunks := make([][]chunk, s.tasks())
	err := work.Each(ctx, len(stagers), len(chunks), func(ctx context.Context, worker, task int) (err error) {
		chunks[task], err = stagers[worker].stage(ctx, task, parts)
		return err
	})
	for i := range stagers {
		stagers[i].close()
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	s.chunks = slices.Concat(chunks...)
	refund, err := env.Memory.Charge(int64(len(s.chunks))*chunkHeap, "the list of staged entries", "split the job")
	if err != nil {
		s.Close()
		return nil, err
	}
	s.refund = refund
	return s, nil
}

// Close frees the staged values. The spaces, and matrices already made, are closed on their own.
func (s *Staged) Close() {
	s.values.Close()
	s.refund()
}

// Entries returns the number of entries that were read, duplicates included.
func (s *Staged) Entries() (entries int64) {
	for _, c := range s.chunks {
		entries += int64(c.rows.Len)
	}
	return entries
}

func (s *Staged) tasks() int { return min(s.table.Parts(), maxTasks) }

// partsOf returns a task's parts, first to next-1.
func (s *Staged) partsOf(task int) (first, next int) {
	return task * s.table.Parts() / s.tasks(), (task + 1) * s.table.Parts() / s.tasks()
}

// one returns the value 1 in the table's type.
func (s *Staged) one() uint64 {
	if s.table.Float {
		return math.Float64bits(1)
	}
	return 1
}

// RowType returns the type of an output column that holds the table's row ids.
func (s *Staged) RowType() (column.Type, error) {
	return s.outputType(s.table.RowType, s.table.RowName, func(c chunk) ids.Chunk { return c.rows })
}

// ColType returns the type of an output column that holds the table's column ids.
func (s *Staged) ColType() (column.Type, error) {
	return s.outputType(s.table.ColType, s.table.ColName, func(c chunk) ids.Chunk { return c.cols })
}

// JointType returns the type of an output column that holds both the row ids and the column ids.
func (s *Staged) JointType() (column.Type, error) {
	t, declared := s.table, s.table.RowType
	if t.ColType == column.Uint || t.ColType == column.Binary {
		declared = t.ColType
	}
	return s.outputType(declared, t.RowName+", together with "+t.ColName+",", func(c chunk) ids.Chunk {
		return ids.Chunk{HasNegative: c.rows.HasNegative || c.cols.HasNegative, HasAboveInt64: c.rows.HasAboveInt64 || c.cols.HasAboveInt64}
	})
}

func (s *Staged) outputType(declared column.Type, name string, idsOf func(chunk) ids.Chunk) (column.Type, error) {
	if !declared.IsInteger() {
		return declared, nil
	}
	negative := slices.ContainsFunc(s.chunks, func(c chunk) bool { return idsOf(c).HasNegative })
	aboveInt64 := slices.ContainsFunc(s.chunks, func(c chunk) bool { return idsOf(c).HasAboveInt64 })
	switch {
	case negative && aboveInt64:
		return 0, fault.Data.Errorf("column %s has ids below 0 and ids above the range of int64, and no output column holds both (cast it to one type in all files)",
			name)
	case negative:
		return column.Int, nil
	case aboveInt64:
		return column.Uint, nil
	}
	return declared, nil
}

// stager is a worker of Stage. It joins the batches that it reads into chunks.
type stager struct {
	staged  *Staged
	scanner *table.Scanner
	arena   *memory.Arena

	// The chunk that is being filled.
	next       chunk
	rows, cols axis
	values     []uint64

	done []chunk
}

func (w *stager) close() {
	w.scanner.Close()
	w.rows.worker.Close()
	w.cols.worker.Close()
	w.arena.Free()
}

func (w *stager) stage(ctx context.Context, task int, parts *meter) ([]chunk, error) {
	w.next, w.done = chunk{task: task}, nil
	for part, end := w.staged.partsOf(task); part < end; part++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err := w.scanner.Scan(ctx, part, w.add); err != nil {
			return nil, err
		}
		parts.add(1)
	}
	err := w.flush()
	return w.done, err
}

func (w *stager) add(batch *table.Entries) (err error) {
	if !w.rows.accepts(batch.Row) || !w.cols.accepts(batch.Col) {
		if err := w.flush(); err != nil {
			return err
		}
	}
	if err := w.rows.add(w.arena, batch.Row); err != nil {
		return err
	}
	if err := w.cols.add(w.arena, batch.Col); err != nil {
		return err
	}
	w.values, err = extend(w.arena, w.values, batch.Values, ids.ChunkLen)
	return err
}

func (w *stager) flush() (err error) {
	if w.rows.Len() == 0 {
		return nil
	}
	c := w.next
	if c.rows, err = w.rows.flush(); err != nil {
		return err
	}
	if c.cols, err = w.cols.flush(); err != nil {
		return err
	}
	one := w.staged.one()
	if slices.ContainsFunc(w.values, func(v uint64) bool { return v != one }) {
		if c.values, err = w.staged.values.Append(memory.Bytes(w.values)); err != nil {
			return err
		}
	}
	w.values, w.done = w.values[:0], append(w.done, c)
	w.next.start += int64(c.rows.Len)
	return nil
}

// axis is the row ids or the column ids of the chunk that is being filled.
type axis struct {
	table.IDs
	worker *ids.Worker
}

func axisMemory(space *ids.Space) int64 {
	if space.Type().IsBytes() {
		return ids.WorkerMemory(space.Type()) + 4*ids.ChunkLen + ids.ChunkBytes
	}
	return ids.WorkerMemory(space.Type()) + 8*ids.ChunkLen
}

// accepts reports whether more ids may join the chunk.
func (a *axis) accepts(more table.IDs) bool {
	return a.Unsigned == more.Unsigned && a.Len()+more.Len() <= ids.ChunkLen && len(a.Bytes)+len(more.Bytes) <= ids.ChunkBytes
}

func (a *axis) add(arena *memory.Arena, more table.IDs) (err error) {
	a.Unsigned = more.Unsigned
	if a.Words, err = extend(arena, a.Words, more.Words, ids.ChunkLen); err != nil {
		return err
	}
	if a.Ends, err = extend(arena, a.Ends, more.Ends, ids.ChunkLen); err != nil {
		return err
	}
	for i := len(a.Ends) - len(more.Ends); i < len(a.Ends); i++ {
		a.Ends[i] += uint32(len(a.Bytes))
	}
	a.Bytes, err = extend(arena, a.Bytes, more.Bytes, ids.ChunkBytes)
	return err
}

func (a *axis) flush() (ids.Chunk, error) {
	c, err := a.worker.Add(a.IDs.IDs, a.Unsigned)
	a.Words, a.Ends, a.Bytes = a.Words[:0], a.Ends[:0], a.Bytes[:0]
	return c, err
}

// extend appends to a buffer that is given its usual capacity on first use.
func extend[T any](arena *memory.Arena, buffer, more []T, usual int) ([]T, error) {
	if len(more) == 0 {
		return buffer, nil
	}
	roomy, err := memory.Grow(arena, buffer, max(usual, len(buffer)+len(more)))
	if err != nil {
		return buffer, err
	}
	return append(roomy[:len(buffer)], more...), nil
}
