package arrow

import (
	"cmp"

	"github.com/apache/arrow/go/v15/arrow"
)

// The fields of a Spark ML vector, which is stored as a struct.
const (
	vectorKind = iota
	vectorSize
	vectorIndices
	vectorValues
)

const denseKind = 1 // a sparse vector's is 0

// isMLVector goes by the fields, as no writer of Arrow keeps Spark's name for the type.
func isMLVector(fields []arrow.Field) bool {
	isInteger := func(i int, name string) bool { return fields[i].Name == name && arrow.IsInteger(fields[i].Type.ID()) }
	isList := func(i int, name string, holds func(arrow.Type) bool) bool {
		list, ok := fields[i].Type.(arrow.ListLikeType)
		return ok && fields[i].Name == name && listEncoding(list, outline{}).layout != unreadable && holds(list.Elem().ID())
	}
	return len(fields) == 4 && isInteger(vectorKind, "type") && isInteger(vectorSize, "size") &&
		isList(vectorIndices, "indices", arrow.IsInteger) && isList(vectorValues, "values", arrow.IsFloating)
}

// vectorShape is the arrays that the indices of dense vectors follow from.
type vectorShape struct {
	kinds    place
	values   place // the lists
	elements place // of those lists, which are counted but not read
}

// denseVectors makes up the indices that dense vectors leave out.
type denseVectors struct {
	kinds, values array
	elements      int64  // that the lists of values may still take
	index         uint64 // the next of the vector at hand
}

func (d *denseVectors) open(s *scan, v *vectorShape, b *batch, from, to int64) error {
	d.elements = b.length(v.elements)
	return cmp.Or(d.kinds.open(s, v.kinds, b, from, to), d.values.open(s, v.values, b, from, to))
}

// next moves on to the next vector, and returns the number of its values, or -1 if they are null.
func (d *denseVectors) next() (length int64, isDense bool, err error) {
	kind, noKind, err := d.kinds.next()
	if err != nil {
		return 0, false, err
	}
	length, null, err := d.values.next()
	if err != nil {
		return 0, false, err
	}
	if d.index, d.elements = 0, d.elements-length; d.elements < 0 {
		return 0, false, damaged("a vector has fewer values than it states")
	}
	if null {
		length = -1
	}
	return length, !noKind && kind == denseKind, nil
}

// giveIndices appends the next n indices. There must be room for them.
func (d *denseVectors) giveIndices(s *scan, to *chunk, n int) error {
	if len(to.Null) > 0 {
		if err := to.growNulls(s, n); err != nil {
			return err
		}
	}
	for range n {
		to.Words[to.len] = d.index
		to.len, d.index = to.len+1, d.index+1
	}
	return nil
}
