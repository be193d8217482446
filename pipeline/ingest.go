package pipeline

import (
	"cmp"
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/ingest"
	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

const defaultBlockSize = 1 << 20

// operands are what the engine multiplies, and the way back to the user's ids.
type operands struct {
	workdir.Operands
	stored *workdir.Manifest // nil if they are in scratch
}

// ingest turns the inputs into block files, which last until the inputs are closed.
func (r *run) ingest(ctx context.Context, in *inputs) (_ *operands, err error) {
	float, err := r.stage(ctx, in)
	if err != nil {
		return nil, err
	}
	if err := r.seal(ctx, in); err != nil {
		return nil, err
	}
	rows, leftInner := in.left.axes()
	rightInner, cols := in.right.axes()
	o := &operands{Operands: workdir.Operands{
		Rows: rows.space, Cols: cols.space,
		Notes: workdir.Notes{LeftInner: leftInner.name, RightInner: rightInner.name, SkippedNulls: r.summary.SkippedNulls},
	}}
	if o.RowType, err = in.left.idType(rows); err != nil {
		return nil, err
	}
	if o.ColType, err = in.right.idType(cols); err != nil {
		return nil, err
	}
	if err := r.makeBlocks(ctx, in, float, o); err != nil {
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

// stage reads the tables, and reports whether the product is computed in float64.
// It starts again whenever text turns out to need other types than its first lines did.
func (r *run) stage(ctx context.Context, in *inputs) (float bool, err error) {
	for {
		float = in.chooseValueType(r.job.Multiply)
		failed, err := r.stageOnce(ctx, in)
		if err == nil || !failed.Mend(err) {
			return float, err
		}
		in.close()
		if clash := in.joinAxes(r.env, r.job.Multiply); clash != nil {
			return false, fault.Data.Errorf("%w: %w", err, clash)
		}
	}
}

// stageOnce returns the table at fault with any error.
func (r *run) stageOnce(ctx context.Context, in *inputs) (_ *table.Table, err error) {
	r.summary.SkippedNulls = 0
	for _, s := range in.sources {
		s.table.Rewind()
		if s.staged, err = ingest.Stage(ctx, r.env, s.table, s.rows.space, s.cols.space, r.meter.stage("read")); err != nil {
			return s.table, err
		}
		r.summary.SkippedNulls += s.table.SkippedNulls()
	}
	for _, s := range in.sources {
		if err := s.table.Verify(); err != nil {
			return s.table, err
		}
	}
	return nil, nil
}

// seal gives the staged ids their ordinals.
func (r *run) seal(ctx context.Context, in *inputs) error {
	r.meter.stage("sort")
	for _, a := range in.spaces {
		if err := a.space.Seal(ctx); err != nil {
			return err
		}
	}
	return nil
}

// chooseValueType reports whether the product is computed in float64, and has each table read to suit.
func (in *inputs) chooseValueType(m Multiply) (float bool) {
	givesFloats := func(v view) bool { return v.table.Float && m.valuesOf(v.Matrix) == ingest.Combined }
	float = m.Similarity != "" || givesFloats(in.left) || givesFloats(in.right)
	for _, s := range in.sources {
		// Values that are ignored must not be refused as too large for int64.
		ignored := m.valuesOf(s.Matrix) == ingest.Ones
		s.table.Float = s.table.Float || float || ignored
	}
	return float
}

// idType returns the type of an output column that holds the ids of one of the source's axes.
func (s *source) idType(a *axis) (column.Type, error) {
	if s.Symmetrize {
		return s.staged.JointType()
	}
	if a == s.rows {
		return s.staged.RowType()
	}
	return s.staged.ColType()
}

// makeBlocks sets the operands' block files. The masks come last, because a file
// of left or right serves them whatever its values.
func (r *run) makeBlocks(ctx context.Context, in *inputs, float bool, o *operands) (err error) {
	m := r.job.Multiply
	if o.Left, err = r.blocks(ctx, in, in.left, m.valuesOf(in.left.Matrix), float); err != nil {
		return err
	}
	if o.Right, err = r.blocks(ctx, in, in.right, m.valuesOf(in.right.Matrix), float); err != nil {
		return err
	}
	if o.Mask, err = r.blocks(ctx, in, in.mask, ingest.Ones, false); err != nil {
		return err
	}
	o.Exclude, err = r.blocks(ctx, in, in.exclude, ingest.Ones, false)
	return err
}

// blocks returns a view's block file, which it makes unless another view has. A view without a source has none.
func (r *run) blocks(ctx context.Context, in *inputs, v view, values ingest.Values, float bool) (*block.File, error) {
	if v.source == nil {
		return nil, nil
	}
	if v = v.stored(); v.made[v.transposed] == nil {
		o := ingest.Options{
			Key: v.key, Symmetrize: v.Symmetrize, Duplicates: v.Duplicates, Values: values, Transpose: v.transposed,
			NoUpper: v.Triangle == "lower", NoDiagonal: v.NoDiagonal, NoLower: v.Triangle == "upper",
			Float: float, BlockSize: int(cmp.Or(r.job.Engine.BlockSize, defaultBlockSize)),
			Last: in.isLast(v),
		}
		if v.transposed != v.Transpose { // a reference transposes after the triangle is cut
			o.NoUpper, o.NoLower = o.NoLower, o.NoUpper
		}
		m, err := v.staged.Repartition(ctx, o, r.meter.stage("sort"))
		if err != nil {
			return nil, err
		}
		v.made[v.transposed] = m
	}
	return v.made[v.transposed].File, nil
}

// stored returns the view whose block file serves this one.
func (v view) stored() view {
	symmetric := v.Symmetrize && !isHalf(v.Triangle)
	return view{v.source, v.transposed && !symmetric}
}

// isLast reports whether a stored view's block file is the only one that its source still lacks.
func (in *inputs) isLast(v view) bool {
	for _, other := range []view{in.left, in.right, in.mask, in.exclude} {
		if other.source == v.source && other.stored() != v && v.made[!v.transposed] == nil {
			return false
		}
	}
	return true
}
