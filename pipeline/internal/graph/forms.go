package graph

import "github.com/sage-pipe/sage-pipe/connectors/ingest"

// A Form is a matrix as a product needs it in a block file.
type Form struct {
	Ref
	Values ingest.Values
	Float  bool // its values are float64, not int64
	// AnyValues says that only positions are read, so that any block file of the matrix will do.
	AnyValues bool
}

// Positions returns the form of a matrix whose values are not read.
func Positions(r Ref) Form { return Form{Ref: r, Values: ingest.Ones, AnyValues: true} }

// FloatTables is the tables whose files hold floats.
type FloatTables map[*Table]bool

// Forms returns how a product needs its operands. Mask and exclude have no node if it lacks them.
func (f FloatTables) Forms(p *Product) (left, right, mask, exclude Form) {
	float := f.Float(p)
	form := func(r Ref) Form { return Form{Ref: r, Values: valuesOf(p, r), Float: float} }
	return form(p.Left), form(p.Right), Positions(p.Mask), Positions(p.Exclude)
}

// Float reports whether a node's values are float64.
func (f FloatTables) Float(n Node) bool {
	p, isProduct := n.(*Product)
	if !isProduct {
		return f[n.(*Table)]
	}
	givesFloats := func(r Ref) bool { return valuesOf(p, r) == ingest.Combined && f.Float(r.Node) }
	return p.HasSimilarity() || givesFloats(p.Left) || givesFloats(p.Right)
}

func valuesOf(p *Product, operand Ref) ingest.Values {
	if t, ok := operand.Node.(*Table); ok && t.Binary {
		return ingest.Ones
	}
	return p.Values()
}

// AllForms returns every form that a graph needs, those with values first. Of a
// result that is a table, it needs the positions.
func (f FloatTables) AllForms(g Graph) []Form {
	var operands, masks []Form
	if _, ok := g.Result.Node.(*Table); ok {
		masks = append(masks, Positions(g.Result))
	}
	for _, p := range g.Products() {
		left, right, mask, exclude := f.Forms(p)
		operands = append(operands, left, right)
		for _, form := range []Form{mask, exclude} {
			if form.Node != nil {
				masks = append(masks, form)
			}
		}
	}
	return append(operands, masks...)
}
