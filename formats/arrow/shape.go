package arrow

import (
	"fmt"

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

func (e encoding) isBytes() bool { return e.layout >= fixedBytes && e.layout <= viewBytes }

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

// shape is how a column is stored. It lacks list and index unless it has them.
type shape struct {
	list, index, values encoding
	dictionaryID        int64
	start               position
}

func (s shape) isList() bool  { return s.list.layout != unreadable }
func (s shape) isCoded() bool { return s.index.layout != unreadable }

// stored returns the array below the list, if any, in a record batch.
func (s shape) stored() (encoding, position) {
	if s.isCoded() {
		return s.index, s.start.plus(s.list.extent())
	}
	return s.values, s.start.plus(s.list.extent())
}

func describe(t arrow.DataType, o outline) (field column.Field, s shape) {
	switch list := t.(type) {
	case *arrow.ListType:
		s.list = encoding{offsetList, 4}
	case *arrow.LargeListType:
		s.list = encoding{offsetList, 8}
	case *arrow.FixedSizeListType:
		s.list = encoding{fixedList, int(list.Len())}
	}
	wording := "%s"
	if field.List = s.isList(); field.List {
		t, o, wording = t.(arrow.ListLikeType).Elem(), o.children[0], t.Name()+"<%s>"
	}
	if coded, ok := t.(*arrow.DictionaryType); ok {
		_, s.index = plain(coded.IndexType)
		t, s.dictionaryID, wording = coded.ValueType, o.dictionary, fmt.Sprintf(wording, "dictionary<%s>")
	}
	field.Type, s.values = plain(t)
	field.Untyped = t.ID() == arrow.NULL
	name := t.Name() // a nested type is not spelt out, as it may be of any size
	if decimal, ok := t.(arrow.DecimalType); ok {
		field.Scale, name = int(decimal.GetScale()), t.String()
		if o.decimalWidth != 0 {
			s.values.width = o.decimalWidth
		}
	} else if o.uuid && s.values == (encoding{fixedBytes, 16}) {
		field.Type, name = column.UUID, "uuid"
	}
	field.Declared = fmt.Sprintf(wording, name)
	return field, s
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
func extent(t arrow.DataType, version int64) position {
	total := position{nodes: 1, buffers: 2}
	switch t.ID() {
	case arrow.NULL, arrow.RUN_END_ENCODED:
		total.buffers = 0
	case arrow.STRUCT, arrow.FIXED_SIZE_LIST, arrow.SPARSE_UNION:
		total.buffers = 1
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
		for _, child := range nested.Fields() {
			total = total.plus(extent(child.Type, version))
		}
	}
	return total
}
