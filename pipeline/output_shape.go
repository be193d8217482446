package pipeline

import (
	"context"
	"math"
	"strconv"

	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// marketShape returns the shape that a Matrix Market output declares: left's
// largest row id and right's largest column id. It refuses ids that are not integers from 1.
func (r *run) marketShape(ctx context.Context, o *operands) (rows, cols int64, err error) {
	if index := o.Left.Index; len(index) > 0 {
		if rows, err = marketSize("left has the row", o.Rows, o.RowType, index[0].FirstRow, index[len(index)-1].LastRow); err != nil {
			return 0, 0, err
		}
	}
	if len(o.Right.Index) == 0 {
		return rows, 0, nil
	}
	first, last, err := r.columnRange(ctx, o)
	if err != nil {
		return 0, 0, err
	}
	cols, err = marketSize("right has the column", o.Cols, o.ColType, first, last)
	return rows, cols, err
}

// marketSize returns the id of the last ordinal, if both ordinals have ids that mtx can hold.
func marketSize(owner string, space *ids.Space, t column.Type, first, last uint32) (size int64, err error) {
	for _, ordinal := range []uint32{first, last} {
		id := space.Describe(ordinal)
		if size, err = strconv.ParseInt(id, 10, 64); err != nil || size < 1 || t.IsBytes() {
			return 0, fault.Data.Errorf("%s id %s, but Matrix Market takes only integer ids from 1 to 2^63 - 1 (write csv, arrow or parquet, or renumber the ids)", owner, id)
		}
	}
	return size, nil
}

// columnRange returns the extreme column ordinals of right, which has entries.
func (r *run) columnRange(ctx context.Context, o *operands) (first, last uint32, err error) {
	if o.stored != nil {
		first, last = o.stored.ColumnRange()
		return first, last, nil
	}
	m, arena := o.Right, r.env.Memory.NewArena()
	defer arena.Free()
	buffer := memory.Make[byte](arena, m.BufferSize())
	if err := arena.Err(); err != nil {
		return 0, 0, err
	}
	first = math.MaxUint32
	for i := range m.Index {
		rows, err := m.Read(i, buffer)
		if err != nil {
			return 0, 0, err
		}
		for _, col := range rows.Cols {
			first, last = min(first, col), max(last, col)
		}
		if ctx.Err() != nil {
			return 0, 0, context.Cause(ctx)
		}
	}
	return first, last, nil
}
