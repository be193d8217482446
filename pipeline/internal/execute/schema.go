package execute

import (
	"context"
	"strconv"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/option"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/operand"
)

func schemaOf(ctx context.Context, s Step, options dataset.Options) (schema dataset.Schema, err error) {
	schema = dataset.Schema{
		Row: s.Left.Rows.Type, Col: s.Right.Cols.Type, Float: s.Left.Blocks.Float, ColsSorted: !s.Product.Selection.RankOrder,
		WholeMicros: [2]bool{s.Left.Rows.IDs.WholeMicros(), s.Right.Cols.IDs.WholeMicros()},
	}
	if option.Format(options.FormatName()) == option.MTX {
		schema.Rows, schema.Cols, err = marketShape(ctx, s)
	}
	return schema, err
}

// marketShape returns the shape that a Matrix Market output declares: left's
// largest row id and right's largest column id. It refuses ids that are not integers from 1.
func marketShape(ctx context.Context, s Step) (rows, cols int64, err error) {
	if index := s.Left.Blocks.Index; len(index) > 0 {
		if rows, err = marketSize("left has the row", s.Left.Rows, index[0].FirstRow, index[len(index)-1].LastRow); err != nil {
			return 0, 0, err
		}
	}
	if len(s.Right.Blocks.Index) == 0 {
		return rows, 0, nil
	}
	first, last, err := s.Right.ColumnRange(ctx, s.Session.Env.Memory)
	if err != nil {
		return 0, 0, err
	}
	cols, err = marketSize("right has the column", s.Right.Cols, first, last)
	return rows, cols, err
}

// marketSize returns the id of the last ordinal, if both ordinals have ids that mtx can hold.
func marketSize(owner string, axis operand.Axis, first, last uint32) (size int64, err error) {
	for _, ordinal := range []uint32{first, last} {
		id := axis.IDs.Describe(ordinal)
		if size, err = strconv.ParseInt(id, 10, 64); err != nil || size < 1 || !axis.Type.IsInteger() {
			return 0, fault.Data.Errorf("%s id %s, but Matrix Market takes only integer ids from 1 to 2^63 - 1 (write csv, arrow or parquet, or renumber the ids)", owner, id)
		}
	}
	return size, nil
}
