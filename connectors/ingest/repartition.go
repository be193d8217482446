package ingest

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/connectors/internal/blockfile"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/option"
	"github.com/sage-pipe/sage-pipe/internal/radix"
)

// Matrix is a block file in scratch. It embeds a [*block.File].
type Matrix blockfile.File

// Close frees the matrix's scratch. Closing twice is harmless.
func (m *Matrix) Close() { (*blockfile.File)(m).Close() }

// ChargeIndex counts a block file's tables against the ledger, until refund is called.
func ChargeIndex(ledger *memory.Ledger, blocks int) (refund func(), err error) {
	return blockfile.ChargeIndex(ledger, blocks)
}

// errNotOnes ends an attempt to store no values.
var errNotOnes = errors.New("a value is not 1")

// repartition is the state of one call of Repartition.
type repartition struct {
	*Staged
	Options
	sortsFloats bool // the sort's values are float64, not integers or counts
	freesChunks bool // a chunk's scratch is freed once the sort has read it
	colBits     uint
	shape       block.Shape
	workers     []worker
	progress    *meter // counts each entry when it is read and when it is written
}

type worker struct {
	rows, cols *ids.Worker
	ordinals   []uint32 // a chunk's row ordinals, then its column ordinals
}

// Repartition makes a block file of the entries. The spaces must be sealed and
// still have their chunks. It plans on all of the spare memory, and may be called
// again until Options.Last. Progress may be nil, and its calls do not overlap.
func (s *Staged) Repartition(ctx context.Context, o Options, progress func(done, total int64)) (*Matrix, error) {
	if o.BlockSize < block.MinSize {
		return nil, fault.Job.Errorf("engine.block_size must be at least %d bytes", block.MinSize)
	}
	duplicates, err := option.DuplicateRules.Parse(o.Key+".duplicates", o.Duplicates)
	if err != nil {
		return nil, err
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
	r.colBits, src.MaxKey = blockfile.ColBits(r.shape), blockfile.MaxKey(r.shape)
	entries := s.Entries()
	for _, c := range s.chunks {
		src.Chunks = append(src.Chunks, c.rows.Len)
	}
	leaf := blockfile.LeafLen(o.BlockSize, entries)
	// Chunks are read again to find a refused duplicate, and after errNotOnes unless the sort has its own copy.
	r.freesChunks = o.Last && duplicates != option.RefuseDuplicates && o.Values != NonZero && entries > int64(leaf)
	if o.Symmetrize {
		// Until they are counted, plan on a mirror image of every entry.
		for i := range src.Chunks {
			src.Chunks[i] *= 2
		}
		entries *= 2
	}
	r.progress = newMeter(progress, 2*entries)

	spec := blockfile.Spec{
		Name: o.Key, Shape: r.shape, Leaf: leaf, ReadBuffer: int(min(3*entries, 2*ids.ChunkLen)),
		ReaderMemory: ids.WorkerMemory(s.rows.Type()) + ids.WorkerMemory(s.cols.Type()),
	}
	switch ops := folds[duplicates]; {
	case o.Values == Ones:
		spec.Fold = ops.positions
	case !src.Values:
		spec.Fold = ops.ones
	case s.table.Float:
		spec.Fold, r.sortsFloats = ops.floats, true
	default:
		spec.Fold = ops.ints
	}

	file, err := r.build(ctx, src, spec)
	if err != nil {
		return nil, err
	}
	r.progress.add(2 * entries)
	return (*Matrix)(file), nil
}

func (r *repartition) build(ctx context.Context, src radix.Source, spec blockfile.Spec) (*blockfile.File, error) {
	builder, err := blockfile.NewBuilder(r.env, src, spec)
	if err != nil {
		return nil, err
	}
	defer builder.Close()
	r.openWorkers(builder)
	if err = r.sortAndWrite(ctx, builder, src); err != nil {
		err = r.explain(ctx, err)
	}
	r.closeWorkers()
	if err != nil {
		return nil, err
	}
	return builder.Finish()
}

// openWorkers gives each of the builder's workers the means to turn ids into ordinals.
func (r *repartition) openWorkers(builder *blockfile.Builder) {
	for i := range builder.Workers() {
		r.workers = append(r.workers, worker{r.rows.NewWorker(), r.cols.NewWorker(), builder.Buffer(i)})
	}
}

func (r *repartition) closeWorkers() {
	for _, w := range r.workers {
		w.rows.Close()
		w.cols.Close()
	}
}

func (r *repartition) sortAndWrite(ctx context.Context, builder *blockfile.Builder, src radix.Source) (err error) {
	if r.Symmetrize {
		err = r.countMirrored(ctx, src.Chunks)
	} else {
		src.Ascending, err = r.ascends(ctx)
	}
	if err != nil {
		return err
	}
	sorter, err := builder.Sort(ctx, src)
	if err != nil {
		return err
	}
	defer sorter.Close()
	err = builder.Write(ctx, sorter, r.shape, r.storedEntries)
	if errors.Is(err, errNotOnes) {
		r.shape.Ones = false
		return builder.Write(ctx, sorter, r.shape, r.storedEntries)
	}
	return err
}

// storedEntries applies the options to a sorted leaf.
func (r *repartition) storedEntries(keys, values []uint64) (keptKeys, keptValues []uint64, err error) {
	defer r.progress.add(int64(len(keys)))
	keys, values = r.keepWanted(keys, values)
	if r.Values == NonZero {
		r.markNonZero(values)
	}
	if !r.shape.Ones {
		return keys, r.storedValues(values), nil
	}
	if slices.ContainsFunc(values, func(v uint64) bool { return v != 1 }) {
		return nil, nil, errNotOnes
	}
	return keys, nil, nil
}

// storedValues converts a leaf's values to the type of the file, in place.
func (r *repartition) storedValues(values []uint64) []uint64 {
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
