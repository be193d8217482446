package ingest

import (
	"context"
	"errors"
	"math"
	"math/bits"
	"slices"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/lanes"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/radix"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// Matrix is a block file in scratch.
type Matrix struct {
	*block.File
	file   *scratch.File
	refund func()
}

// Close frees the matrix's scratch. Closing twice is harmless.
func (m *Matrix) Close() {
	m.file.Close()
	m.refund()
}

// blockHeap is what a block takes on the Go heap: its line of the index, and beside
// that the writer's copy or the engine's counts.
const blockHeap = 112

// ChargeIndex counts a block file's tables against the ledger, until refund is called.
func ChargeIndex(ledger *memory.Ledger, blocks int) (refund func(), err error) {
	return ledger.Charge(int64(blocks)*blockHeap, "the index of "+humanize.Comma(int64(blocks))+" blocks", "raise engine.block_size")
}

// A leaf of the sort is as long as the longest block, up to this size, at which
// one worker still fits the smallest memory budget. No block is longer than its leaf.
const maxLeaf = 1 << 19

// A small matrix has shorter leaves, which keep all threads busy and touch less fresh memory.
const (
	smallLeaf   = ids.ChunkLen
	smallLeaves = 32
)

// errNotOnes ends an attempt to store no values.
var errNotOnes = errors.New("a value is not 1")

// repartition is the state of one call of Repartition.
type repartition struct {
	*Staged
	Options
	sortsFloats bool // the sort's values are float64, not integers or counts
	releases    bool // a chunk is given up once the sort has read it
	colBits     uint
	shape       block.Shape
	workers     []worker
	progress    *meter // counts each entry when it is read and when it is written
}

type worker struct {
	rows, cols *ids.Worker
	numbers    []uint32 // a chunk's ordinals, or a leaf's columns, row ids and row ends
}

// Repartition makes a block file of the entries. The spaces must be sealed and
// still have their chunks. It plans on all of the spare memory, and may be called
// again until Options.Last. Progress may be nil, and its calls do not overlap.
func (s *Staged) Repartition(ctx context.Context, o Options, progress func(done, total int64)) (*Matrix, error) {
	if o.BlockSize < block.MinSize {
		return nil, fault.Job.Errorf("engine.block_size must be at least %d bytes", block.MinSize)
	}
	r := &repartition{Staged: s, Options: o}
	src := radix.Source{Read: r.read}
	src.Values = o.Values != Ones && slices.ContainsFunc(s.chunks, func(c chunk) bool { return c.values.Size > 0 })
	r.shape = block.Shape{
		Rows: s.rows.Len(), Cols: s.cols.Len(), BlockSize: o.BlockSize,
		Float: o.Float || s.table.Float && o.Values == Combined, Ones: !src.Values || o.Values == NonZero,
	}
	if o.Transpose {
		r.shape.Rows, r.shape.Cols = r.shape.Cols, r.shape.Rows
	}
	lastRow, lastCol := uint64(max(0, r.shape.Rows-1)), uint64(max(0, r.shape.Cols-1))
	r.colBits = uint(bits.Len64(lastCol))
	src.MaxKey = lastRow<<r.colBits | lastCol
	entries := s.Entries()
	for _, c := range s.chunks {
		src.Chunks = append(src.Chunks, c.rows.Len)
	}
	leaf := min(o.BlockSize/4, maxLeaf, max(smallLeaf, int(entries/smallLeaves)))
	// Chunks are read again to find a refused duplicate, and after errNotOnes unless the sort has its own copy.
	r.releases = o.Last && o.Duplicates != "error" && o.Values != NonZero && entries > int64(leaf)
	if o.Symmetrize {
		// Until they are counted, plan on a mirror image of every entry.
		for i := range src.Chunks {
			src.Chunks[i] *= 2
		}
		entries *= 2
	}
	r.progress = newMeter(progress, 2*entries)

	sorting := radix.Options{Leaf: leaf, GroupBits: int(r.colBits)}
	switch ops, known := folds[o.Duplicates]; {
	case !known:
		return nil, fault.Job.Errorf("%s.duplicates: %q is not one of sum, min, max, error", o.Key, o.Duplicates)
	case o.Values == Ones:
		sorting.Fold = ops.positions
	case !src.Values:
		sorting.Fold = ops.ones
	case s.table.Float:
		sorting.Fold, r.sortsFloats = ops.floats, true
	default:
		sorting.Fold = ops.ints
	}

	m, err := r.build(ctx, src, sorting, entries)
	if err != nil {
		return nil, err
	}
	if m.refund, err = ChargeIndex(s.env.Memory, len(m.Index)); err != nil {
		m.file.Close()
		return nil, err
	}
	r.progress.add(2 * entries)
	return m, nil
}

// build sorts and writes in the memory that the expected index leaves.
func (r *repartition) build(ctx context.Context, src radix.Source, sorting radix.Options, entries int64) (*Matrix, error) {
	refund, err := ChargeIndex(r.env.Memory, int(entries/int64(r.shape.MaxEntries())+entries/int64(sorting.Leaf)))
	if err != nil {
		return nil, err
	}
	defer refund()
	arena := r.env.Memory.NewArena()
	defer r.dismiss(arena)
	if err := r.hire(arena, src, &sorting, entries); err != nil {
		return nil, err
	}
	m, err := r.sortAndWrite(ctx, src, sorting)
	if err != nil {
		return nil, r.explain(ctx, err)
	}
	return m, nil
}

// hire makes as many workers as memory allows, and gives the sort the rest of it.
func (r *repartition) hire(arena *memory.Arena, src radix.Source, sorting *radix.Options, entries int64) error {
	numbers := int(min(3*entries, int64(max(3*sorting.Leaf, 2*ids.ChunkLen))))
	own := 4*int64(numbers) + ids.WorkerMemory(r.rows.Type()) + ids.WorkerMemory(r.cols.Type())
	each, spare := own+src.WorkerMemory(sorting.Leaf), r.env.Spare()
	if each > spare {
		return fault.Resource.Errorf("%s: making blocks of %s needs %s of memory, and %s is left (lower engine.block_size or raise engine.memory)",
			r.Key, humanize.IBytes(uint64(r.shape.BlockSize)), humanize.IBytes(uint64(each)), humanize.IBytes(uint64(spare)))
	}
	sorting.Workers = r.env.Workers(spare, each)
	sorting.Budget = spare - own*int64(sorting.Workers)
	for range sorting.Workers {
		r.workers = append(r.workers, worker{r.rows.NewWorker(), r.cols.NewWorker(), memory.Make[uint32](arena, numbers)})
	}
	return arena.Err()
}

func (r *repartition) dismiss(arena *memory.Arena) {
	for _, w := range r.workers {
		w.rows.Close()
		w.cols.Close()
	}
	arena.Free()
}

func (r *repartition) sortAndWrite(ctx context.Context, src radix.Source, sorting radix.Options) (_ *Matrix, err error) {
	if r.Symmetrize {
		err = r.countMirrored(ctx, src.Chunks)
	} else {
		src.Ascending, err = r.ascends(ctx)
	}
	if err != nil {
		return nil, err
	}
	sorter, err := radix.Start(ctx, r.env, src, sorting)
	if err != nil {
		return nil, err
	}
	defer sorter.Close()
	m, err := r.write(ctx, sorter)
	if errors.Is(err, errNotOnes) {
		r.shape.Ones = false
		return r.write(ctx, sorter)
	}
	return m, err
}

// write stores the sorter's leaves in a new block file.
func (r *repartition) write(ctx context.Context, sorter *radix.Sorter) (m *Matrix, err error) {
	file := r.env.Scratch.NewFile()
	defer func() {
		if err != nil {
			file.Close()
		}
	}()
	out := block.NewWriter(file, r.shape)
	_, err = sorter.Emit(ctx, func(_ context.Context, worker, _ int, keys, values []uint64) error {
		defer r.progress.add(int64(len(keys)))
		if keys, values = r.clip(keys, values); len(keys) == 0 {
			return nil
		}
		if r.Values == NonZero {
			r.toTruths(values)
		}
		if r.shape.Ones && slices.ContainsFunc(values, func(v uint64) bool { return v != 1 }) {
			return errNotOnes
		}
		rows := r.splitKeys(keys, r.workers[worker].numbers)
		if !r.shape.Ones {
			rows.Values = r.storedValues(values, keys)
		}
		return out.Write(&rows)
	})
	if err != nil {
		return nil, err
	}
	size, err := out.Close()
	if err != nil {
		return nil, err
	}
	blocks, err := block.Open(file, size)
	if err != nil {
		return nil, err
	}
	blocks.Trusted = true
	return &Matrix{File: blocks, file: file}, nil
}

// splitKeys returns the rows of sorted keys, without values, in a buffer of three numbers a key.
func (r *repartition) splitKeys(keys []uint64, buffer []uint32) block.Rows {
	n, colBits := len(keys), r.colBits&63
	cols, rowIDs, ends := buffer[:n], buffer[n:2*n], buffer[2*n:3*n]
	lanes.Narrow(cols, keys, 0, uint32(uint64(1)<<colBits-1))
	last := 0
	for i := 1; i < n; i++ {
		ends[last] = uint32(i)
		last += int(-((keys[i-1] ^ keys[i]) >> colBits) >> 63) // 1 at a new row: a branch would be mispredicted
	}
	ends[last] = uint32(n)
	for i, end := range ends[:last+1] {
		rowIDs[i] = uint32(keys[end-1] >> colBits)
	}
	return block.Rows{IDs: rowIDs[:last+1], Ends: ends[:last+1], Cols: cols}
}

// storedValues returns a leaf's values in the type of the file. A leaf that has
// none is all ones, which go in spare.
func (r *repartition) storedValues(values, spare []uint64) []uint64 {
	if values == nil {
		values = spare
		fill(values, 1)
	}
	if r.shape.Float && (!r.sortsFloats || r.Values == NonZero) {
		for i, v := range values {
			values[i] = math.Float64bits(float64(int64(v)))
		}
	}
	return values
}

func fill(values []uint64, v uint64) {
	for i := range values {
		values[i] = v
	}
}
