package graph

// An Axis is one of a table's two columns of ids. The axes of a product are those of the tables that it comes from.
type Axis struct {
	Table *Table
	IsCol bool // the column that columns.col picks, not columns.row
}

// Axes returns where the matrix's row ids and column ids come from.
func (r Ref) Axes() (rows, cols Axis) {
	rows, cols = r.Node.axes()
	if r.Transposed {
		return cols, rows
	}
	return rows, cols
}

// A Comparison is two axes whose ids must match, and why.
type Comparison struct {
	A, B   Axis
	Reason string
}

// Comparisons lists all that the graph compares. oneColumn reports whether both ids of a table come from one column of text.
func (g Graph) Comparisons(oneColumn func(*Table) bool) (all []Comparison) {
	square := func(key string, wanted bool, rows, cols Axis) {
		if wanted {
			all = append(all, Comparison{rows, cols, key + " compares row ids with column ids"})
		}
	}
	products := g.Products()
	for _, p := range products {
		_, leftInner := p.Left.Axes()
		rightInner, _ := p.Right.Axes()
		all = append(all, Comparison{leftInner, rightInner, "left's columns must match right's rows"})
	}
	for _, t := range g.Tables {
		rows, cols := Axis{t, false}, Axis{t, true}
		square(t.Key()+".columns", oneColumn(t), rows, cols)
		square(t.Key()+".symmetrize", t.Symmetrize, rows, cols)
		square(t.Key()+".triangle", t.Triangle != Whole, rows, cols)
		square(t.Key()+".diagonal", t.NoDiagonal, rows, cols)
	}
	for _, p := range products {
		rows, cols := p.axes()
		square("multiply.triangle", p.Selection.Triangle != Whole, rows, cols)
		square("multiply.diagonal", p.Selection.NoDiagonal, rows, cols)
		overlay := func(key string, mask Ref) {
			if mask.Node != nil {
				maskRows, maskCols := mask.Axes()
				all = append(all,
					Comparison{maskRows, rows, key + "'s rows must match left's rows"},
					Comparison{maskCols, cols, key + "'s columns must match right's columns"})
			}
		}
		overlay("multiply.mask", p.Mask)
		overlay("multiply.exclude", p.Exclude)
	}
	return all
}
