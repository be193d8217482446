package operand

import (
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/workdir"
)

// FromStored returns the operands that a work_dir holds. They last until the generation is closed.
func FromStored(g *workdir.Generation) Operands {
	first, last := g.Manifest.ColumnRange()
	return Operands{
		Left: Matrix{Blocks: g.Left, Rows: Axis{IDs: g.Rows, Type: g.RowType}, Cols: Axis{Name: g.LeftInner}},
		Right: Matrix{
			Blocks: g.Right, Rows: Axis{Name: g.RightInner}, Cols: Axis{IDs: g.Cols, Type: g.ColType},
			knownCols: &[2]uint32{first, last},
		},
		Mask: g.Mask, Exclude: g.Exclude,
	}
}

// ToStore returns the operands as a work_dir takes them, with what a run that reuses them is to repeat.
func ToStore(o Operands, skipped Skipped, warnings []string) workdir.Operands {
	return workdir.Operands{
		Left: o.Left.Blocks, Right: o.Right.Blocks, Mask: o.Mask, Exclude: o.Exclude,
		Rows: o.Left.Rows.IDs, RowType: o.Left.Rows.Type, Cols: o.Right.Cols.IDs, ColType: o.Right.Cols.Type,
		Notes: workdir.Notes{
			LeftInner: o.Left.Cols.Name, RightInner: o.Right.Rows.Name,
			SkippedNulls: skipped.Nulls, SkippedLines: skipped.Lines, Warnings: strings.Join(warnings, "\x00"),
		},
	}
}
