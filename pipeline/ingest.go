package pipeline

import (
	"cmp"
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/connectors/ingest"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/formats/column"
)

const defaultBlockSize = 1 << 20

// operands are what the engine multiplies, and the way back to the user's ids.
type operands struct {
	left, right      *block.File
	rows, cols       *ids.Space
	rowType, colType column.Type
}

// ingest turns the inputs into block files, which last until the inputs are closed.
func (r *run) ingest(ctx context.Context, in *inputs) (_ *operands, err error) {
	float := in.left.table.Float || in.right.table.Float
	in.left.table.Float, in.right.table.Float = float, float
	for _, s := range in.sources {
		if s.staged, err = ingest.Stage(ctx, r.env, s.table, s.rows.space, s.cols.space, r.meter.stage("read")); err != nil {
			return nil, err
		}
		r.summary.SkippedNulls += s.table.SkippedNulls()
	}
	r.meter.stage("sort")
	for _, a := range in.spaces {
		if err := a.space.Seal(ctx); err != nil {
			return nil, err
		}
	}
	rows, _ := in.left.axes()
	_, cols := in.right.axes()
	o := &operands{rows: rows.space, cols: cols.space}
	if o.rowType, err = in.left.idType(rows); err != nil {
		return nil, err
	}
	if o.colType, err = in.right.idType(cols); err != nil {
		return nil, err
	}
	if o.left, err = r.blocks(ctx, in.left); err != nil {
		return nil, err
	}
	if o.right, err = r.blocks(ctx, in.right); err != nil {
		return nil, err
	}
	for _, s := range in.sources {
		s.staged.Close()
	}
	for _, a := range in.spaces {
		a.space.DropChunks()
	}
	return o, nil
}

// idType returns the type of an output column that holds the ids of one of the source's axes.
func (s *source) idType(a *axis) (column.Type, error) {
	if a == s.rows {
		return s.staged.RowType()
	}
	return s.staged.ColType()
}

// blocks returns a view's block file, which it makes unless another view has.
func (r *run) blocks(ctx context.Context, v view) (*block.File, error) {
	if v.made[v.transposed] == nil {
		m, err := v.staged.Repartition(ctx, ingest.Options{
			Key: v.key, Duplicates: v.Duplicates, Transpose: v.transposed,
			BlockSize: int(cmp.Or(r.job.Engine.BlockSize, defaultBlockSize)),
		}, r.meter.stage("sort"))
		if err != nil {
			return nil, err
		}
		v.made[v.transposed] = m
	}
	return v.made[v.transposed].File, nil
}
