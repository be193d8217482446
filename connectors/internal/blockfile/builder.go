package blockfile

import (
	"context"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/fold"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/radix"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const (
	// A leaf of the sort is as long as the longest block, up to this size, at which
	// one worker still fits the smallest memory budget.
	maxLeaf = 1 << 19
	// A small matrix has shorter leaves, which keep all threads busy and touch less fresh memory.
	smallLeaf   = 1 << 16
	smallLeaves = 32
)

// LeafLen returns the most entries in a leaf of the sort. Each leaf starts a new
// block, so a longer row is split even if a block could hold it.
func LeafLen(blockSize int, entries int64) int {
	return min(blockSize/4, maxLeaf, max(smallLeaf, int(entries/smallLeaves)))
}

// Spec describes the file that a [Builder] is to make, and what reading its entries takes.
type Spec struct {
	Name  string // of the matrix, for messages
	Shape block.Shape
	Leaf  int     // from LeafLen
	Fold  fold.Op // combines the entries at one position
	// ReadBuffer is the least length of each worker's [Builder.Buffer].
	ReadBuffer int
	// ReaderMemory is the bytes that the caller will take from the ledger for each worker.
	ReaderMemory int64
}

// Builder sorts entries by key, and writes the sort's leaves as blocks.
// Call Sort, Write and Finish in that order, and Close in any case.
type Builder struct {
	env         work.Env
	sorting     radix.Options
	arena       *memory.Arena
	buffers     [][]uint32 // by worker
	refundIndex func()     // of the blocks that were expected

	// What Write has made.
	storage *scratch.File
	written *block.File
}

// NewBuilder plans on all of the spare memory: the expected index, as many workers as
// fit, and the sort. The chunks of src may yet shrink before they are sorted.
func NewBuilder(env work.Env, src radix.Source, spec Spec) (*Builder, error) {
	entries := src.Entries()
	refund, err := ChargeIndex(env.Memory, int(entries/int64(spec.Shape.MaxEntries())+entries/int64(spec.Leaf)))
	if err != nil {
		return nil, err
	}
	bufferLen := max(spec.ReadBuffer, 3*int(min(entries, int64(spec.Leaf))))
	outsideSort := 4*int64(bufferLen) + spec.ReaderMemory
	each, spare := outsideSort+src.WorkerMemory(spec.Leaf), env.Spare()
	if each > spare {
		refund()
		return nil, fault.Resource.Errorf("%s: making blocks of %s needs %s of memory, and %s is left (lower engine.block_size or raise engine.memory)",
			spec.Name, humanize.IBytes(uint64(spec.Shape.BlockSize)), humanize.IBytes(uint64(each)), humanize.IBytes(uint64(spare)))
	}
	workers := env.Workers(spare, each)
	b := &Builder{
		env: env, arena: env.Memory.NewArena(), refundIndex: refund, storage: env.Scratch.NewFile(),
		sorting: radix.Options{
			Leaf: spec.Leaf, GroupBits: int(ColBits(spec.Shape)), Fold: spec.Fold,
			Workers: workers, Budget: spare - outsideSort*int64(workers),
		},
	}
	for range workers {
		b.buffers = append(b.buffers, memory.Make[uint32](b.arena, bufferLen))
	}
	if err := b.arena.Err(); err != nil {
		b.Close()
		return nil, err
	}
	return b, nil
}

// Workers returns the most workers that read the source at a time.
func (b *Builder) Workers() int { return len(b.buffers) }

// Buffer returns memory, aligned to 8 bytes, that a worker may use while it reads a chunk.
func (b *Builder) Buffer(worker int) []uint32 { return b.buffers[worker] }

// Sort starts sorting the source. The caller closes the sorter before Finish.
func (b *Builder) Sort(ctx context.Context, src radix.Source) (*radix.Sorter, error) {
	return radix.Start(ctx, b.env, src, b.sorting)
}

// Edit turns a sorted leaf into the entries to store, which may be none. It may overwrite its arguments.
// Nil values stand for ones.
type Edit func(keys, values []uint64) (keptKeys, keptValues []uint64, err error)

// Write stores the sorter's leaves, after edit unless that is nil. A second call starts the file over.
func (b *Builder) Write(ctx context.Context, sorter *radix.Sorter, shape block.Shape, edit Edit) error {
	b.storage.Close()
	b.storage = b.env.Scratch.NewFile()
	out, colBits := block.NewWriter(b.storage, shape), ColBits(shape)
	_, err := sorter.Emit(ctx, func(_ context.Context, worker, _ int, keys, values []uint64) (err error) {
		if edit != nil {
			if keys, values, err = edit(keys, values); err != nil || len(keys) == 0 {
				return err
			}
		}
		rows := splitKeys(keys, colBits, b.buffers[worker])
		if values == nil && !shape.Ones {
			values = keys // which splitKeys has copied
			fill(values, one(shape))
		}
		rows.Values = values
		return out.Write(&rows)
	})
	if err != nil {
		return err
	}
	size, err := out.Close()
	if err != nil {
		return err
	}
	b.written, err = block.Open(b.storage, size)
	return err
}

// Finish closes the builder, and returns the file that Write has made.
func (b *Builder) Finish() (*File, error) {
	f := &File{File: b.written, storage: b.storage}
	f.Trusted = true
	b.storage = nil
	b.Close()
	var err error
	if f.refund, err = ChargeIndex(b.env.Memory, len(f.Index)); err != nil {
		f.storage.Close()
		return nil, err
	}
	return f, nil
}

// Close frees the builder's memory, and its file unless Finish has returned that. Closing twice is harmless.
func (b *Builder) Close() {
	if b.storage != nil {
		b.storage.Close()
	}
	b.arena.Free()
	b.refundIndex()
}

// build makes a file of the source's entries as they are.
func (b *Builder) build(ctx context.Context, src radix.Source, shape block.Shape) (*File, error) {
	sorter, err := b.Sort(ctx, src)
	if err != nil {
		return nil, err
	}
	err = b.Write(ctx, sorter, shape, nil)
	sorter.Close()
	if err != nil {
		return nil, err
	}
	return b.Finish()
}
