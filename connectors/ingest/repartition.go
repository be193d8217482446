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
	"github.com/sage-pipe/sage-pipe/internal/fold"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/radix"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// Options say what matrix to make of a table.
type Options struct {
	Key        string // the matrix's key in the job, such as "left", for messages
	Duplicates string // "sum" (or empty), "min", "max" or "error"
	Transpose  bool
	// Float stores float64 even if the table has integers, whose duplicates are first combined exactly.
	Float     bool
	BlockSize int
}

// Matrix is a block file in scratch.
type Matrix struct {
	*block.File
	file *scratch.File
}

// Close frees the matrix's scratch. Closing twice is harmless.
func (m *Matrix) Close() { m.file.Close() }

// A leaf of the sort is as long as the longest block, up to this size, at which
// one worker still fits the smallest memory budget. No block is longer than its leaf.
const maxLeaf = 1 << 19

// folds gives each way to treat duplicates its operation, by what the values are.
var folds = map[string]struct{ ones, ints, floats fold.Op }{
	"":      {fold.Count, fold.SumInt, fold.SumFloat},
	"sum":   {fold.Count, fold.SumInt, fold.SumFloat},
	"min":   {fold.First, fold.MinInt, fold.MinFloat},
	"max":   {fold.First, fold.MaxInt, fold.MaxFloat},
	"error": {fold.Refuse, fold.Refuse, fold.Refuse},
}

// errNotOnes ends an attempt to store no values.
var errNotOnes = errors.New("duplicates sum to more than 1")

// repartition is the state of one call of Repartition.
type repartition struct {
	*Staged
	key         string
	transpose   bool
	sortsFloats bool // the sort's values are float64, not integers or counts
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
// again. Progress may be nil, and its calls do not overlap.
func (s *Staged) Repartition(ctx context.Context, o Options, progress func(done, total int64)) (*Matrix, error) {
	if o.BlockSize < block.MinSize {
		return nil, fault.Job.Errorf("engine.block_size must be at least %d bytes", block.MinSize)
	}
	r := &repartition{Staged: s, key: o.Key, transpose: o.Transpose}
	src := radix.Source{Read: r.read, Values: slices.ContainsFunc(s.chunks, func(c chunk) bool { return c.values.Size > 0 })}
	r.shape = block.Shape{Rows: s.rows.Len(), Cols: s.cols.Len(), Float: o.Float || s.table.Float, Ones: !src.Values, BlockSize: o.BlockSize}
	if o.Transpose {
		r.shape.Rows, r.shape.Cols = r.shape.Cols, r.shape.Rows
	}
	lastRow, lastCol := uint64(max(0, r.shape.Rows-1)), uint64(max(0, r.shape.Cols-1))
	r.colBits = uint(bits.Len64(lastCol))
	src.MaxKey = lastRow<<r.colBits | lastCol
	var entries int64
	for _, c := range s.chunks {
		src.Chunks, entries = append(src.Chunks, c.rows.Len), entries+int64(c.rows.Len)
	}
	r.progress = newMeter(progress, 2*entries)

	sorting := radix.Options{Leaf: min(o.BlockSize/4, maxLeaf), GroupBits: int(r.colBits)}
	switch ops, known := folds[o.Duplicates]; {
	case !known:
		return nil, fault.Job.Errorf("%s.duplicates: %q is not one of sum, min, max, error", o.Key, o.Duplicates)
	case !src.Values:
		sorting.Fold = ops.ones
	case s.table.Float:
		sorting.Fold, r.sortsFloats = ops.floats, true
	default:
		sorting.Fold = ops.ints
	}

	arena := s.env.Memory.NewArena()
	defer r.dismiss(arena)
	if err := r.hire(arena, src, &sorting, entries); err != nil {
		return nil, err
	}
	m, err := r.sortAndWrite(ctx, src, sorting)
	if err != nil {
		return nil, r.explain(ctx, err)
	}
	r.progress.add(2 * entries)
	return m, nil
}

// hire makes as many workers as memory allows, and gives the sort the rest of it.
func (r *repartition) hire(arena *memory.Arena, src radix.Source, sorting *radix.Options, entries int64) error {
	numbers := int(min(3*entries, int64(max(3*sorting.Leaf, ids.ChunkLen))))
	own := 4*int64(numbers) + ids.WorkerMemory(r.rows.Type()) + ids.WorkerMemory(r.cols.Type())
	each, spare := own+src.WorkerMemory(sorting.Leaf), r.env.Spare()
	if each > spare {
		return fault.Resource.Errorf("%s: making blocks of %s needs %s of memory, and %s is left (lower engine.block_size or raise engine.memory)",
			r.key, humanize.IBytes(uint64(r.shape.BlockSize)), humanize.IBytes(uint64(each)), humanize.IBytes(uint64(spare)))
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
	if src.Ascending, err = r.ascends(ctx); err != nil {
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
		if r.shape.Ones && values != nil {
			return errNotOnes
		}
		defer r.progress.add(int64(len(keys)))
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
	return &Matrix{blocks, file}, nil
}

// splitKeys returns the rows of sorted keys, without values, in a buffer of three numbers a key.
func (r *repartition) splitKeys(keys []uint64, buffer []uint32) block.Rows {
	n, colBits := len(keys), r.colBits&63
	cols, rowIDs, ends := buffer[:n], buffer[n:2*n], buffer[2*n:3*n]
	last, previous := 0, uint32(keys[0]>>colBits)
	for i, key := range keys {
		row := uint32(key >> colBits)
		if row != previous {
			last++
		}
		cols[i], rowIDs[last], ends[last], previous = uint32(key&(1<<colBits-1)), row, uint32(i+1), row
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
	if r.shape.Float && !r.sortsFloats {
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
