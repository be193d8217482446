package parquet

import (
	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// The columns of a result, in schema order.
const (
	resultRow = iota
	resultCol
	resultValue
	ResultColumns // their number
)

// RecordEntries is the most entries in a CSR record. A longer row continues in the next.
const RecordEntries = 1 << 20

// ResultSchema says how a result is written.
type ResultSchema struct {
	COO        bool // one record per entry, not per row
	Names      [ResultColumns]string
	Row, Col   column.Type
	ColsSorted bool
	Float      bool   // values arrive as float64 words, not int64
	FloatBits  int    // 32 or 64 to store values as such floats; 0 to store them as they arrive
	Codec      string // one of ResultCodecs
	Shuffled   bool   // rows come in any order, and may come again
	NoValues   bool   // the column of values is left out
}

// columns returns how many columns are stored.
func (s *ResultSchema) columns() int {
	if s.NoValues {
		return resultValue
	}
	return ResultColumns
}

func (s *ResultSchema) isList(c int) bool { return !s.COO && c != resultRow }

// typeOf returns the type of a column's elements as stored.
func (s *ResultSchema) typeOf(c int) column.Type {
	switch {
	case c == resultRow:
		return s.Row
	case c == resultCol:
		return s.Col
	case s.Float || s.FloatBits != 0:
		return column.Float
	}
	return column.Int
}

func (s *ResultSchema) encoding(c int) format.Encoding {
	if t := s.typeOf(c); t == column.Int || t == column.Uint {
		return format.DeltaBinaryPacked
	}
	return format.Plain
}

func (s *ResultSchema) path(c int) []string {
	if s.isList(c) {
		return []string{s.Names[c], "list", "element"}
	}
	return []string{s.Names[c]}
}

func (s *ResultSchema) leaf(c int) format.SchemaElement {
	path := s.path(c)
	leaf := format.SchemaElement{Name: path[len(path)-1], Type: thrift.New(format.Int64), RepetitionType: thrift.New(format.Required)}
	switch s.typeOf(c) {
	case column.Uint:
		leaf.ConvertedType.Set(deprecated.Uint64)
		leaf.LogicalType.Value = &format.IntType{BitWidth: 64}
	case column.Float:
		leaf.Type.Set(format.Double)
		if s.FloatBits == 32 {
			leaf.Type.Set(format.Float)
		}
	case column.String:
		leaf.Type.Set(format.ByteArray)
		leaf.ConvertedType.Set(deprecated.UTF8)
		leaf.LogicalType.Value = &format.StringType{}
	case column.Binary:
		leaf.Type.Set(format.ByteArray)
	case column.UUID:
		leaf.Type.Set(format.FixedLenByteArray)
		leaf.TypeLength.Set(16)
		leaf.LogicalType.Value = &format.UUIDType{}
	}
	return leaf
}

// elements returns the schema's tree in preorder. Nothing in it is optional.
func (s *ResultSchema) elements() []format.SchemaElement {
	elements := []format.SchemaElement{{Name: "schema", NumChildren: thrift.New(int32(s.columns()))}}
	for c := range s.columns() {
		if s.isList(c) {
			path, one := s.path(c), thrift.New[int32](1)
			elements = append(elements,
				format.SchemaElement{
					Name: path[0], RepetitionType: thrift.New(format.Required), NumChildren: one,
					ConvertedType: thrift.New(deprecated.List), LogicalType: format.LogicalType{Value: &format.ListType{}},
				},
				format.SchemaElement{Name: path[1], RepetitionType: thrift.New(format.Repeated), NumChildren: one})
		}
		elements = append(elements, s.leaf(c))
	}
	return elements
}

func (s *ResultSchema) sorting() []format.SortingColumn {
	if s.Shuffled {
		return nil
	}
	if s.COO && s.ColsSorted {
		return []format.SortingColumn{{ColumnIdx: resultRow}, {ColumnIdx: resultCol}}
	}
	return []format.SortingColumn{{ColumnIdx: resultRow}}
}
