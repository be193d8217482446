package graph

import (
	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

// Table is a matrix that is read from files. Its options apply in the order of the fields.
type Table struct {
	Spec       table.Spec // without its source
	Symmetrize bool
	Duplicates option.Duplicates
	Binary     bool
	Transpose  bool
	Triangle   engine.Triangle
	NoDiagonal bool
}

// Key returns the table's key in the job, such as "left".
func (t *Table) Key() string { return t.Spec.Key }

// Symmetric reports whether the matrix is its own transpose, whatever the files hold.
func (t *Table) Symmetric() bool { return t.Symmetrize && t.Triangle == Whole }

func (t *Table) axes() (rows, cols Axis) {
	return Axis{t, t.Transpose}, Axis{t, !t.Transpose}
}
