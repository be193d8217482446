package parquet

import (
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// denseVector is the value of a Spark ML vector's field "type" when it stores every value and no indices.
const denseVector = 1

// mlVector holds the indexes of the fields from which a dense vector's indices are made.
type mlVector struct{ form, values int }

// markVector makes struct i a Spark ML vector if its fields, from first on, are those of one.
func (w *schemaWalk) markVector(i, first int) {
	name := w.fields[i].Name
	want := []column.Field{
		{Name: name + ".type", Type: column.Int},
		{Name: name + ".size", Type: column.Int},
		{Name: name + ".indices", Type: column.Int, List: true},
		{Name: name + ".values", Type: column.Float, List: true},
	}
	same := func(a, b column.Field) bool { return a.Name == b.Name && a.Type == b.Type && a.List == b.List }
	if slices.EqualFunc(w.fields[first:], want, same) {
		w.fields[i].Container, w.fields[i].Declared = column.MLVector, "Spark ML vector"
		w.leaves[first+2].vector = &mlVector{form: first, values: first + 3}
	}
}

// withVectorFields returns columns, followed by the others that a scan needs to make the indices of dense vectors.
func (f *inputFile) withVectorFields(columns []int) []int {
	all := slices.Clip(columns)
	for _, c := range columns {
		if v := f.leaves[c].vector; v != nil {
			for _, needed := range []int{v.form, v.values} {
				if !slices.Contains(all, needed) {
					all = append(all, needed)
				}
			}
		}
	}
	return all
}

// isDenseIndices reports whether c reads the indices of a vector that is dense in the record at hand.
func (l *listScan) isDenseIndices(c *columnReader) bool {
	if c.leaf.vector == nil {
		return false
	}
	form := l.columns[slices.IndexFunc(l.columns, func(other *columnReader) bool { return other.place.index == c.leaf.vector.form })]
	return !form.window.Null[form.next] && form.window.Words[form.next] == denseVector
}
