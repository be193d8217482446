// Package operand makes matrices that the engine can multiply: block files, with the way back to the user's ids.
//
// [Tables] makes them of a graph's tables, in three steps: [OpenTables], [Tables.Read] and [Tables.Sort].
// [FromStored] finds them in a work_dir. Whoever made a matrix frees it: a [Matrix] is only a view.
package operand

import (
	"context"
	"math"

	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// Matrix is a block file, and the ids that its ordinals stand for.
type Matrix struct {
	Blocks     *block.File
	Rows, Cols Axis

	knownCols *[2]uint32 // what ColumnRange returns, if no pass is needed for it
}

// Axis is the row ids or the column ids of a matrix.
type Axis struct {
	Name string      // for messages, such as "left's column user_id"
	IDs  *ids.Space  // nil for the inner ids of stored operands: a work_dir does not keep them
	Type column.Type // of the output's column, if the result has this axis
}

// Operands are the matrices of one product.
type Operands struct {
	Left, Right   Matrix
	Mask, Exclude *block.File // nil if the product has none
}

// ColumnRange returns the extreme column ordinals of a matrix that has entries.
func (m Matrix) ColumnRange(ctx context.Context, ledger *memory.Ledger) (first, last uint32, err error) {
	if m.knownCols != nil {
		return m.knownCols[0], m.knownCols[1], nil
	}
	arena := ledger.NewArena()
	defer arena.Free()
	buffer := memory.Make[byte](arena, m.Blocks.BufferSize())
	if err := arena.Err(); err != nil {
		return 0, 0, err
	}
	first = math.MaxUint32
	for i := range m.Blocks.Index {
		rows, err := m.Blocks.Read(i, buffer)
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
