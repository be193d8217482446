package operand

import (
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/ingest"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
)

// A blockFile is one form of a table.
type blockFile struct {
	form graph.Form
	made *ingest.Matrix
}

// serves reports whether the file can stand for a form of a table.
func (b blockFile) serves(f graph.Form) bool {
	f = canonical(f)
	return b.form == f || f.AnyValues && b.form.Ref == f.Ref
}

// canonical gives a symmetric table and its transpose one form: that which need not swap the table's columns.
func canonical(f graph.Form) graph.Form {
	if t := f.Node.(*graph.Table); t.Symmetric() {
		f.Transposed = t.Transpose
	}
	return f
}

// planBlockFiles returns the fewest files, not yet made, that serve all forms of tables.
func planBlockFiles(forms []graph.Form) (files []blockFile) {
	for _, f := range forms {
		if _, ok := f.Node.(*graph.Table); ok && !slices.ContainsFunc(files, func(b blockFile) bool { return b.serves(f) }) {
			files = append(files, blockFile{form: canonical(f)})
		}
	}
	return files
}

// sortOptions says how a form is made of a table's entries.
func sortOptions(f graph.Form, blockSize int) ingest.Options {
	t := f.Node.(*graph.Table)
	o := ingest.Options{
		Key: t.Key(), Symmetrize: t.Symmetrize, Duplicates: string(t.Duplicates), Values: f.Values,
		Transpose: t.Transpose != f.Transposed, Float: f.Float, BlockSize: blockSize,
		NoUpper: t.Triangle == engine.Lower, NoDiagonal: t.NoDiagonal, NoLower: t.Triangle == engine.Upper,
	}
	if f.Transposed { // a reference transposes after the triangle is cut
		o.NoUpper, o.NoLower = o.NoLower, o.NoUpper
	}
	return o
}
