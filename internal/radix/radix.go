// Package radix sorts entries of a uint64 key and an optional uint64 value:
// stably, in parallel, and in a memory budget that may be far below their size.
//
// It distributes by the most significant digit, and never merges:
//
//  1. Each worker fills its buffer from the source, orders it by the top digit
//     of the key range, and writes it to scratch as a run. The runs make a level.
//  2. Adjacent buckets of the level are packed into leaves. A bucket too large
//     for a leaf becomes the source of a deeper level.
//  3. A worker gathers a leaf's slice of every run, sorts it in cache, folds
//     it and emits it.
//
// Runs follow threads and memory, but they stay in input order, and leaves are
// cut by the buckets' totals. So neither the leaves nor the order of equal keys
// depend on threads, memory or the cuts between chunks.
package radix

import (
	"context"

	"github.com/sage-pipe/sage-pipe/internal/fold"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Source is the entries to sort, as consecutive chunks.
type Source struct {
	// Chunks is the number of entries in each. Any will do, but one larger than
	// Options.Leaf raises WorkerMemory.
	Chunks []int
	// Read fills keys and values with exactly a chunk's entries. Workers call it concurrently.
	Read   func(worker, chunk int, keys, values []uint64) error
	Values bool   // without it, Read gets nil values
	MaxKey uint64 // keys are 0 to MaxKey
	// Ascending promises that keys strictly ascend through all chunks, which
	// spares the sort and the scratch.
	Ascending bool
}

// Options configure a sort.
type Options struct {
	Leaf int // the most entries in a leaf; most leaves have about half as many
	// Keys that are equal above their low GroupBits bits are a group. A group
	// of at most Leaf entries, before folding, lies in one leaf. A larger one
	// has leaves to itself.
	GroupBits int
	// Fold turns equal keys into one entry, in input order, however many they
	// are. With fold.None they stay in input order, and may span leaves.
	// fold.Count is for a source without values: a leaf's values are then the
	// counts, or nil if no key of that leaf repeats.
	Fold     fold.Op
	Workers  int   // the most workers
	Budget   int64 // bytes for buffers; one worker runs even if it needs more
	DiskOnly bool  // scratch takes no memory
}

// Emit receives a leaf, which is never empty. Leaves are numbered in key order
// from 0 without gaps, and are started in that order by concurrent workers.
// The slices are valid only during the call, which may overwrite them.
type Emit func(ctx context.Context, worker, leaf int, keys, values []uint64) error

// Sort emits the source's entries in key order, and returns the number of leaves.
func Sort(ctx context.Context, env work.Env, src Source, o Options, emit Emit) (leaves int, err error) {
	s, err := Start(ctx, env, src, o)
	if err != nil {
		return 0, err
	}
	defer s.Close()
	return s.Emit(ctx, emit)
}

// WorkerMemory returns the least budget for each worker that sorts this source.
func (src Source) WorkerMemory(leaf int) int64 {
	return int64(src.leastBuffer(leaf))*2*src.entrySize() + tableSize*4
}

func (src Source) leastBuffer(leaf int) int {
	least := int(min(int64(leaf), src.Entries()))
	for _, n := range src.Chunks {
		least = max(least, n)
	}
	return least
}

// Entries returns the number of entries in all chunks.
func (src Source) Entries() (total int64) {
	for _, n := range src.Chunks {
		total += int64(n)
	}
	return total
}

func (src Source) entrySize() int64 {
	if src.Values {
		return 16
	}
	return 8
}

// readChunks reads chunks first to next-1 into the start of a buffer.
func (src Source) readChunks(ctx context.Context, worker, first, next int, into entries) (entries, error) {
	filled := 0
	for chunk := first; chunk < next; chunk++ {
		if ctx.Err() != nil {
			return entries{}, context.Cause(ctx)
		}
		if n := src.Chunks[chunk]; n > 0 {
			part := into.slice(filled, filled+n)
			if err := src.Read(worker, chunk, part.keys, part.values); err != nil {
				return entries{}, err
			}
			filled += n
		}
	}
	return into.slice(0, filled), nil
}

// Sorter is a sort in two steps, for a caller that may want the leaves twice.
type Sorter struct {
	src     Source
	options Options
	entries int64

	arena   *memory.Arena
	buffer  entries // the halves of all workers, end to end
	workers []workspace
	file    *scratch.File
	root    *level // nil if the source ascends or makes one leaf
}

// workspace is one worker's memory. It holds a run and a leaf in turn.
type workspace struct {
	front, back entries
	table       *[tableSize]uint32
}

// Start distributes the source. The caller must close the sorter.
func Start(ctx context.Context, env work.Env, src Source, o Options) (*Sorter, error) {
	s := &Sorter{src: src, options: o, entries: src.Entries(), arena: env.Memory.NewArena(), file: env.Scratch.NewFile()}
	if o.DiskOnly {
		s.file = env.Scratch.NewDiskFile()
	}
	err := s.allocate()
	if err == nil && !src.Ascending && s.entries > int64(o.Leaf) {
		s.root, err = s.distribute(ctx, src, 0, src.MaxKey, 0)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// A run this long is written and gathered at full speed, and a longer one only
// misses the cache more, until the runs are so many that a leaf's slices are tiny.
const (
	ampleRun  = 1 << 16
	ampleRuns = 128
	maxRun    = 1 << 25 // ordered in a fraction of a second, during which nothing can stop it
)

func (s *Sorter) allocate() error {
	o := s.options
	workers := max(1, min(int64(o.Workers), o.Budget/s.src.WorkerMemory(o.Leaf), 2*s.entries/int64(o.Leaf)+1))
	size := s.src.leastBuffer(o.Leaf)
	if !s.src.Ascending {
		affordable := (o.Budget/workers - tableSize*4) / (2 * s.src.entrySize())
		size = max(size, int(min(affordable, s.entries/workers, max(ampleRun, s.entries/ampleRuns), maxRun)))
	}
	s.buffer.keys = memory.Make[uint64](s.arena, 2*size*int(workers))
	if s.src.Values {
		s.buffer.values = memory.Make[uint64](s.arena, 2*size*int(workers))
	}
	tables := memory.Make[[tableSize]uint32](s.arena, int(workers))
	if err := s.arena.Err(); err != nil {
		return err
	}
	for i := range tables {
		at := 2 * size * i
		s.workers = append(s.workers, workspace{s.buffer.slice(at, at+size), s.buffer.slice(at+size, at+2*size), &tables[i]})
	}
	return nil
}

// Emit emits all leaves and returns their number. It may be called again, after an error too.
func (s *Sorter) Emit(ctx context.Context, emit Emit) (leaves int, err error) {
	switch {
	case s.entries == 0:
		return 0, context.Cause(ctx)
	case s.root != nil:
		w := walk{Sorter: s, emit: emit, top: s.root.end}
		if err := w.visit(ctx, s.root); err != nil {
			return 0, err
		}
		err := w.flush(ctx)
		return w.emitted, err
	case s.src.Ascending:
		return s.emitAscending(ctx, emit)
	}
	return 1, work.Each(ctx, 1, 1, func(ctx context.Context, worker, leaf int) error {
		all, err := s.src.readChunks(ctx, worker, 0, len(s.src.Chunks), s.workers[worker].front)
		if err == nil {
			all, err = s.workers[worker].finish(all, s.options.Fold)
		}
		if err != nil {
			return err
		}
		return emit(ctx, worker, leaf, all.keys, all.values)
	})
}

// Close frees the sorter's memory and scratch.
func (s *Sorter) Close() {
	s.arena.Free()
	s.file.Close()
}
