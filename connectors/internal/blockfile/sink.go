package blockfile

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/fold"
	"github.com/sage-pipe/sage-pipe/internal/lanes"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/radix"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const (
	// The workers' buffers take this fraction of the available memory, within the limits on a chunk's entries.
	bufferShare   = 32
	shortestChunk = 1 << 8
	longestChunk  = 1 << 15

	// chunkHeap is what Finish keeps on the Go heap for a chunk: its header, and its size and bound in the sort.
	chunkHeap = headerSize + 24
)

// Sink is a [block.Sink] that makes a block file.
//
// Where blocks end depends on the number of entries and on whether all are 1, which
// only the last entry settles. So workers append their entries to scratch as they
// come, waiting for no one, and Finish cuts the blocks. Scratch holds chunks of
//
//	header | keys u64 × entries | values u64 × entries, unless all are 1
type Sink struct {
	env     work.Env
	shape   block.Shape
	arena   *memory.Arena
	buffers []chunkBuffer // by worker
	staged  *scratch.File
	chunks  atomic.Int64
}

// chunkBuffer is the entries that a worker has yet to append, all of one task.
type chunkBuffer struct {
	keys, values []uint64
	used, task   int
	_            work.Pad
}

// chunk is the header of consecutive entries of one task.
type chunk struct {
	task, offset         int64
	firstKey, lastKey    uint64
	entries              int32
	hasValues, ascending bool
}

const headerSize = int64(unsafe.Sizeof(chunk{}))

func (c chunk) size() int64 {
	if c.hasValues {
		return headerSize + 16*int64(c.entries)
	}
	return headerSize + 8*int64(c.entries)
}

// NewSink returns a sink for env.Threads workers, and takes all that they need from the ledger: at
// most 512 KiB each. With shape.Ones every entry becomes 1, whatever its value. Without it, the
// file is still one of ones if all values turn out to be 1. The caller must close the sink.
func NewSink(env work.Env, shape block.Shape) (*Sink, error) {
	if shape.BlockSize < block.MinSize {
		return nil, fault.Job.Errorf("engine.block_size must be at least %d bytes", block.MinSize)
	}
	s := &Sink{
		env: env, shape: shape, arena: env.Memory.NewArena(),
		buffers: make([]chunkBuffer, max(1, env.Threads)), staged: env.Scratch.NewFile(),
	}
	entries := int(min(longestChunk, max(shortestChunk, env.Memory.Available()/bufferShare/int64(16*len(s.buffers)))))
	for i := range s.buffers {
		s.buffers[i].keys = memory.Make[uint64](s.arena, entries)
		s.buffers[i].values = memory.Make[uint64](s.arena, entries)
	}
	if err := s.arena.Err(); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Write implements [block.Sink]. A row's columns may come in any order.
func (s *Sink) Write(ctx context.Context, worker, task int, rows *block.Rows, _ int64) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	b, colBits := &s.buffers[worker], ColBits(s.shape)
	if b.task != task {
		if err := s.flush(b); err != nil {
			return err
		}
		b.task = task
	}
	for row, start := 0, 0; start < len(rows.Cols); {
		n := copy(b.values[b.used:], rows.Values[start:len(rows.Cols)])
		keys, end := b.keys[b.used:][:n], start+n
		for at := start; at < end; {
			if at == int(rows.Ends[row]) {
				row++
			}
			rowBits := uint64(rows.IDs[row]) << colBits
			for stop := min(end, int(rows.Ends[row])); at < stop; at++ {
				keys[at-start] = rowBits | uint64(rows.Cols[at])
			}
		}
		if start, b.used = end, b.used+n; b.used == len(b.keys) {
			if err := s.flush(b); err != nil {
				return err
			}
		}
	}
	return nil
}

// Done implements [block.Sink].
func (s *Sink) Done(_ context.Context, worker, _ int) error {
	return s.flush(&s.buffers[worker])
}

// flush appends a worker's entries to scratch as a chunk.
func (s *Sink) flush(b *chunkBuffer) error {
	if b.used == 0 {
		return nil
	}
	keys, values, unit := b.keys[:b.used], b.values[:b.used], one(s.shape)
	b.used = 0
	if s.shape.Ones || !slices.ContainsFunc(values, func(v uint64) bool { return v != unit }) {
		values = nil
	}
	header := []chunk{{
		task: int64(b.task), firstKey: keys[0], lastKey: keys[len(keys)-1],
		entries: int32(len(keys)), hasValues: values != nil, ascending: lanes.Ascends(keys),
	}}
	s.chunks.Add(1)
	_, err := s.staged.Append(memory.Bytes(header), memory.Bytes(keys), memory.Bytes(values))
	return err
}

// Finish closes the sink, and returns the file of all that was written. Every task must be done.
// It plans on all of the spare memory, and reuses the sink's scratch as it reads it.
func (s *Sink) Finish(ctx context.Context) (*File, error) {
	defer s.Close()
	s.arena.Free()
	refund, err := s.env.Memory.Charge(s.chunks.Load()*chunkHeap, "the list of a product's entries", "split the job")
	if err != nil {
		return nil, err
	}
	defer refund()
	chunks, err := s.listChunks(ctx)
	if err != nil {
		return nil, err
	}
	src, shape := s.source(chunks), s.shape
	shape.Ones = !src.Values
	b, err := NewBuilder(s.env, src, Spec{Name: "the product", Shape: shape, Leaf: LeafLen(shape.BlockSize, src.Entries()), Fold: fold.Refuse})
	if err != nil {
		return nil, err
	}
	defer b.Close()
	return b.build(ctx, src, shape)
}

// listChunks reads the headers of all chunks, and returns them in row order.
func (s *Sink) listChunks(ctx context.Context) ([]chunk, error) {
	chunks := make([]chunk, s.chunks.Load())
	var offset int64
	for i := range chunks {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if err := s.staged.Read(offset, memory.Bytes(chunks[i:i+1])); err != nil {
			return nil, err
		}
		chunks[i].offset = offset
		offset += chunks[i].size()
	}
	slices.SortFunc(chunks, func(a, b chunk) int { return cmp.Or(cmp.Compare(a.task, b.task), cmp.Compare(a.offset, b.offset)) })
	return chunks, nil
}

// source returns the chunks as a source that can be read once.
func (s *Sink) source(chunks []chunk) radix.Source {
	src := radix.Source{MaxKey: MaxKey(s.shape), Chunks: make([]int, len(chunks)), Ascending: true}
	for i, c := range chunks {
		src.Chunks[i] = int(c.entries)
		src.Values = src.Values || c.hasValues
		src.Ascending = src.Ascending && c.ascending && (i == 0 || chunks[i-1].lastKey < c.firstKey)
	}
	src.Read = func(_, i int, keys, values []uint64) error {
		c := chunks[i]
		if !c.hasValues {
			fill(values, one(s.shape))
			values = nil
		}
		defer s.staged.Release(scratch.Extent{Offset: c.offset, Size: c.size()})
		return s.staged.Read(c.offset+headerSize, memory.Bytes(keys), memory.Bytes(values))
	}
	return src
}

// Close frees the sink's memory and scratch, but not a file that Finish has returned. Closing twice is harmless.
func (s *Sink) Close() {
	s.arena.Free()
	s.staged.Close()
}
