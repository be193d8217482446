package ingest

import (
	"context"
	"errors"

	"github.com/sage-pipe/sage-pipe/internal/lanes"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// read gives the sort a chunk.
func (r *repartition) read(worker, chunk int, keys, values []uint64) error {
	defer r.progress.add(int64(len(keys)))
	c := r.chunks[chunk]
	if err := r.readKeys(worker, chunk, keys[:c.rows.Len]); err != nil {
		return err
	}
	if values == nil || c.values.Size == 0 {
		fill(values, r.one())
	} else if err := r.values.Read(c.values.Offset, memory.Bytes(values[:c.rows.Len])); err != nil {
		return err
	}
	if r.Symmetrize {
		r.addMirrored(c.rows.Len, keys, values)
	}
	if r.freesChunks {
		r.rows.Release(c.rows)
		r.cols.Release(c.cols)
		r.values.Release(c.values)
	}
	return nil
}

// readKeys fills keys with exactly a chunk's, without mirror images.
func (r *repartition) readKeys(worker, chunk int, keys []uint64) error {
	w, c := r.workers[worker], r.chunks[chunk]
	if r.Transpose {
		w.rows, w.cols, c.rows, c.cols = w.cols, w.rows, c.cols, c.rows
	}
	rows, cols := w.ordinals[:len(keys)], w.ordinals[len(keys):]
	if err := w.rows.Ordinals(c.rows, rows); err != nil {
		return err
	}
	if err := w.cols.Ordinals(c.cols, cols); err != nil {
		return err
	}
	lanes.Join(keys, rows, cols, r.colBits)
	return nil
}

// errStop ends a search early.
var errStop = errors.New("the search is over")

// eachChunk visits the keys of all chunks, started in file order, until visit
// returns errStop, and reports whether it did. It borrows the memory of the
// sort, which must not be running.
func (r *repartition) eachChunk(ctx context.Context, workers int, visit func(chunk int, keys []uint64) error) (stopped bool, err error) {
	arena := r.env.Memory.NewArena()
	defer arena.Free()
	longest := 0
	for _, c := range r.chunks {
		longest = max(longest, c.rows.Len)
	}
	buffer := memory.Make[uint64](arena, workers*longest)
	if err := arena.Err(); err != nil {
		return false, err
	}
	err = work.Each(ctx, workers, len(r.chunks), func(_ context.Context, worker, chunk int) error {
		keys := buffer[worker*longest:][:r.chunks[chunk].rows.Len]
		if err := r.readKeys(worker, chunk, keys); err != nil {
			return err
		}
		return visit(chunk, keys)
	})
	if errors.Is(err, errStop) {
		return true, nil
	}
	return false, err
}

// ascends reports whether the entries are in key order already, without duplicates.
func (r *repartition) ascends(ctx context.Context) (bool, error) {
	edges := make([]uint64, 2*len(r.chunks))
	stopped, err := r.eachChunk(ctx, len(r.workers), func(chunk int, keys []uint64) error {
		if !lanes.Ascends(keys) {
			return errStop
		}
		edges[2*chunk], edges[2*chunk+1] = keys[0], keys[len(keys)-1]
		return nil
	})
	for i := 2; i < len(edges) && !stopped; i += 2 {
		stopped = edges[i-1] >= edges[i]
	}
	return !stopped, err
}
