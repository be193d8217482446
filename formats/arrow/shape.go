package arrow

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apache/arrow/go/v15/arrow"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// layout is how an array's buffers hold its elements.
type layout uint8

const (
	unreadable layout = iota
	bits
	signed
	unsigned
	floats
	decimals
	wideDecimals
	fixedBytes
	offsetBytes
	viewBytes
	offsetList
	fixedList
)

// encoding is a layout with the bytes of an element or an offset, or the length of a fixed list.
type encoding struct {
	layout layout
	width  int
}

func (e encoding) isBytes() bool { return e.layout >= wideDecimals && e.layout <= viewBytes }

func (e encoding) extent() position {
	switch e.layout {
	case unreadable:
		return position{}
	case fixedList:
		return position{nodes: 1, buffers: 1}
	case offsetBytes:
		return position{nodes: 1, buffers: 3}
	case viewBytes:
		return position{nodes: 1, buffers: 2, views: 1}
	}
	return position{nodes: 1, buffers: 2}
}

// place is where an array is in a batch, and how it is stored.
type place struct {
	encoding
	at position
	// within is the struct that the array is a field of, if any. Their elements
	// correspond one to one, and a null struct makes the array's element null.
	within *place
}

// depth returns the number of structs around the array, up to its list or its column.
func (p place) depth() (n int) {
	for outer := p.within; outer != nil; outer = outer.within {
		n++
	}
	return n
}

// shape is how a column is stored.
type shape struct {
	root         int      // the node of its top-level column
	list         place    // unreadable, unless it lies in a list
	stored       place    // its values, or their indexes in a dictionary
	values       encoding // unreadable if the column is Unsupported
	isCoded      bool
	dictionaryID int64
	conversion   conversion
	vector       *vectorShape // only for the indices of a Spark ML vector
}

func (s shape) isList() bool { return s.list.layout != unreadable }

// places returns the arrays of a record batch that a scan reads.
func (s shape) places() []place {
	switch {
	case s.values.layout == unreadable:
		return nil
	case s.vector != nil:
		return []place{s.list, s.stored, s.vector.kinds, s.vector.values}
	case s.isList():
		return []place{s.list, s.stored}
	}
	return []place{s.stored}
}

// needsSameBuffers reports whether a scan of either shape could reuse all that the other's holds.
func (s shape) needsSameBuffers(other shape) bool {
	return s.values == other.values && s.isCoded == other.isCoded &&
		slices.EqualFunc(s.places(), other.places(), func(p, q place) bool { return p.encoding == q.encoding && p.depth() == q.depth() })
}

const (
	maxNarrowDigits = 38  // that 128 bits always hold
	maxDecimalScale = 300 // within float64's powers of ten
)

// describe fills in a type that holds no others, or is not looked into. It returns the type's name.
func describe(t arrow.DataType, o outline, field *column.Field, s *shape) string {
	if coded, ok := t.(*arrow.DictionaryType); ok {
		name := describe(coded.ValueType, o, field, s)
		_, s.stored.encoding = plain(coded.IndexType)
		s.isCoded, s.dictionaryID = true, o.dictionary
		return "dictionary<" + name + ">"
	}
	field.Type, s.values = plain(t)
	field.Untyped = t.ID() == arrow.NULL
	name := t.Name() // a nested type is not spelt out, as it may be of any size
	switch t := t.(type) {
	case arrow.DecimalType:
		field.Scale, name = int(t.GetScale()), t.String()
		switch {
		case field.Scale < -maxDecimalScale || field.Scale > maxDecimalScale:
			field.Type, s.values = column.Unsupported, encoding{}
		case o.bits != 0:
			s.values.width = o.bits / 8
		case t.ID() == arrow.DECIMAL256 && t.GetPrecision() > maxNarrowDigits:
			field.Type, s.values.layout = column.WideDecimal, wideDecimals
		}
	case *arrow.Int64Type, *arrow.Uint64Type:
		if o.bits != 0 {
			field.Type, s.values = column.Unsupported, encoding{}
			name = fmt.Sprint(strings.TrimSuffix(name, "64"), o.bits)
		}
	case *arrow.Date32Type:
		field.Type, s.values = column.Date, encoding{signed, 4}
	case *arrow.Date64Type:
		field.Type, s.values, s.conversion = column.Date, encoding{signed, 8}, millisToDays
	case *arrow.TimestampType:
		field.Type, s.conversion = timestampType(t)
		s.values, name = encoding{signed, 8}, t.String()
	case *arrow.FixedSizeBinaryType:
		if o.uuid && t.ByteWidth == 16 {
			field.Type, name = column.UUID, "uuid"
		}
	}
	s.stored.encoding = s.values
	return name
}

func plain(t arrow.DataType) (column.Type, encoding) {
	width := 0
	if fixed, ok := t.(arrow.FixedWidthDataType); ok {
		width = fixed.BitWidth() / 8
	}
	switch id := t.ID(); {
	case id == arrow.BOOL:
		return column.Bool, encoding{layout: bits}
	case id == arrow.UINT64:
		return column.Uint, encoding{unsigned, width}
	case arrow.IsUnsignedInteger(id):
		return column.Int, encoding{unsigned, width}
	case arrow.IsInteger(id):
		return column.Int, encoding{signed, width}
	case id == arrow.FLOAT16, id == arrow.FLOAT32, id == arrow.FLOAT64:
		return column.Float, encoding{floats, width}
	case id == arrow.DECIMAL128, id == arrow.DECIMAL256:
		return column.Decimal, encoding{decimals, width}
	case id == arrow.FIXED_SIZE_BINARY && width > 0:
		return column.Binary, encoding{fixedBytes, width}
	}
	text, ok := t.(arrow.BinaryDataType)
	if !ok {
		return column.Unsupported, encoding{}
	}
	kind := column.Binary
	if text.IsUtf8() {
		kind = column.String
	}
	if offsets, ok := t.(arrow.OffsetsDataType); ok {
		return kind, encoding{offsetBytes, offsets.OffsetTypeTraits().BytesRequired(1)}
	}
	return kind, encoding{viewBytes, viewSize}
}

// extent counts what a type takes in a record batch, so that any column can be passed over.
func extent(t arrow.DataType, o outline, version int64) position {
	total := position{nodes: 1, buffers: 2}
	switch t.ID() {
	case arrow.NULL, arrow.RUN_END_ENCODED:
		total.buffers = 0
	case arrow.STRUCT, arrow.FIXED_SIZE_LIST, arrow.SPARSE_UNION:
		total.buffers = 1
	case arrow.LIST:
		if o.emptyList {
			total.buffers = 1
		}
	case arrow.STRING, arrow.BINARY, arrow.LARGE_STRING, arrow.LARGE_BINARY, arrow.LIST_VIEW, arrow.LARGE_LIST_VIEW:
		total.buffers = 3
	case arrow.STRING_VIEW, arrow.BINARY_VIEW:
		total.views = 1
	default:
	}
	if _, ok := t.(arrow.UnionType); ok && version == version4 {
		total.buffers++ // unions had a validity bitmap then
	}
	if nested, ok := t.(arrow.NestedType); ok {
		for i, child := range nested.Fields() {
			total = total.plus(extent(child.Type, o.child(i), version))
		}
	}
	return total
}
