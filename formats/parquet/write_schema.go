package parquet

import (
	"github.com/parquet-go/parquet-go/deprecated"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/result"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

// resultFormat has a stream for each column, of data pages with their headers. A group is a row group.
type resultFormat struct {
	*result.Schema
	codec     result.Codec
	codecRule codecRule
}

// NewResultFormat returns the writer of Parquet files.
func NewResultFormat(schema *result.Schema) result.Format {
	return &resultFormat{schema, result.Codecs[schema.Codec], codecRules[option.Codec(schema.Codec)]}
}

func (s *resultFormat) encoding(c int) format.Encoding {
	if t := s.TypeOf(c); t.IsInteger() || t.IsTimestamp() {
		return format.DeltaBinaryPacked
	}
	return format.Plain
}

func (s *resultFormat) path(c int) []string {
	if s.IsList(c) {
		return []string{s.Names[c], "list", "element"}
	}
	return []string{s.Names[c]}
}

func (s *resultFormat) leaf(c int) format.SchemaElement {
	path := s.path(c)
	leaf := format.SchemaElement{Name: path[len(path)-1], Type: thrift.New(format.Int64), RepetitionType: thrift.New(format.Required)}
	if s.TypeOf(c).IsTimestamp() {
		s.annotateTimestamp(&leaf, c)
	}
	switch s.TypeOf(c) {
	case column.Bool:
		leaf.Type.Set(format.Boolean)
	case column.Date:
		leaf.Type.Set(format.Int32)
		leaf.ConvertedType.Set(deprecated.Date)
		leaf.LogicalType.Value = &format.DateType{}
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

// divisor returns what a column's ids are divided by. Spark cannot read nanoseconds, so they
// are stored as microseconds where that loses nothing.
func (s *resultFormat) divisor(c int) int64 {
	if c != result.Value && s.WholeMicros[c] {
		return 1000
	}
	return 1
}

func (s *resultFormat) annotateTimestamp(leaf *format.SchemaElement, c int) {
	timestamp := &format.TimestampType{IsAdjustedToUTC: s.TypeOf(c).IsInstant()}
	leaf.LogicalType.Value = timestamp
	var converted deprecated.ConvertedType
	switch s.TypeOf(c).PerSecond() / s.divisor(c) {
	case 1e3:
		timestamp.Unit.Value, converted = &format.MilliSeconds{}, deprecated.TimestampMillis
	case 1e6:
		timestamp.Unit.Value, converted = &format.MicroSeconds{}, deprecated.TimestampMicros
	default:
		timestamp.Unit.Value = &format.NanoSeconds{}
		return
	}
	if timestamp.IsAdjustedToUTC { // as the older annotations imply
		leaf.ConvertedType.Set(converted)
	}
}

// elements returns the schema's tree in preorder. Nothing in it is optional.
func (s *resultFormat) elements() []format.SchemaElement {
	elements := []format.SchemaElement{{Name: "schema", NumChildren: thrift.New(int32(s.Columns()))}}
	for c := range s.Columns() {
		if s.IsList(c) {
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

func (s *resultFormat) sorting() []format.SortingColumn {
	if s.Shuffled {
		return nil
	}
	if s.COO && s.ColsSorted {
		return []format.SortingColumn{{ColumnIdx: result.Row}, {ColumnIdx: result.Col}}
	}
	return []format.SortingColumn{{ColumnIdx: result.Row}}
}
