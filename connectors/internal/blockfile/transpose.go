package blockfile

import (
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/fold"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/radix"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Transpose returns the transpose of f, which stays open. It sorts out of core, within the spare memory.
// The blocks are those that ingest makes when it transposes a table of f's entries in row order.
func Transpose(ctx context.Context, env work.Env, f *block.File) (*File, error) {
	shape := f.Shape
	shape.Rows, shape.Cols = f.Cols, f.Rows
	src := radix.Source{Values: !f.Ones, MaxKey: MaxKey(shape), Chunks: make([]int, len(f.Index))}
	for i, info := range f.Index {
		src.Chunks[i] = int(info.Entries)
	}
	b, err := NewBuilder(env, src, Spec{
		Name: "the transpose", Shape: shape, Leaf: LeafLen(f.BlockSize, f.Entries), Fold: fold.None, ReadBuffer: f.BufferSize() / 4,
	})
	if err != nil {
		return nil, err
	}
	defer b.Close()
	if src.Ascending, err = inColumnOrder(ctx, f, memory.Bytes(b.Buffer(0))); err != nil {
		return nil, err
	}
	colBits := ColBits(shape) & 63
	src.Read = func(worker, index int, keys, values []uint64) error {
		rows, err := f.Read(index, memory.Bytes(b.Buffer(worker)))
		if err != nil {
			return err
		}
		for i, row := range rows.IDs {
			for j, end := rows.Span(i); j < end; j++ {
				keys[j] = uint64(rows.Cols[j])<<colBits | uint64(row)
			}
		}
		copy(values, rows.Values)
		return nil
	}
	return b.build(ctx, src, shape)
}

// inColumnOrder reports whether f's entries need no sorting to be transposed, as a diagonal's do not.
// Most matrices show in their first block that they do.
func inColumnOrder(ctx context.Context, f *block.File, buffer []byte) (bool, error) {
	for i, info := range f.Index {
		if ctx.Err() != nil {
			return false, context.Cause(ctx)
		}
		if i > 0 && info.FirstCol < f.Index[i-1].LastCol {
			return false, nil
		}
		if rows, err := f.Read(i, buffer); err != nil || !slices.IsSorted(rows.Cols) {
			return false, err
		}
	}
	return true, nil
}
