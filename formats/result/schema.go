package result

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// The columns of a result, in schema order.
const (
	Row = iota
	Col
	Value
)

// RecordEntries is the most entries in a CSR record. A longer row continues in the next.
const RecordEntries = 1 << 20

// Schema says how a result is written.
type Schema struct {
	COO        bool // one record per entry, not per row
	Names      [3]string
	Row, Col   column.Type
	ColsSorted bool
	Float      bool   // values arrive as float64 words, not int64
	FloatBits  int    // 32 or 64 to store values as such floats; 0 to store them as they arrive
	Codec      string // a key of Codecs
	Shuffled   bool   // rows come in any order, and may come again
	NoValues   bool   // the column of values is left out
	// Of the row ids and the column ids: they are nanoseconds, and all multiples of 1,000.
	WholeMicros [2]bool
}

// Columns returns how many columns are stored.
func (s *Schema) Columns() int {
	if s.NoValues {
		return Value
	}
	return len(s.Names)
}

// IsList reports whether a column holds a list in each record.
func (s *Schema) IsList(c int) bool { return !s.COO && c != Row }

// TypeOf returns the type of a column's elements as stored.
func (s *Schema) TypeOf(c int) column.Type {
	switch {
	case c == Row:
		return s.Row
	case c == Col:
		return s.Col
	case s.Float || s.FloatBits != 0:
		return column.Float
	}
	return column.Int
}

// Values returns the cut's values in their stored type, little-endian: at the start of dst, or where they are.
func (s *Schema) Values(dst []byte, rows *column.Rows, c Cut) ([]byte, error) {
	words := rows.Values[c.From:c.To]
	switch {
	case s.Float && s.FloatBits == 32:
		for i, value := range memory.Cast[float64](words) {
			if size := math.Abs(value); size >= float32Overflow && size <= math.MaxFloat64 {
				return nil, s.overflowError(rows, c.From+i)
			}
			binary.LittleEndian.PutUint32(dst[4*i:], math.Float32bits(float32(value)))
		}
		return dst[:4*len(words)], nil
	case s.Float:
		return memory.Bytes(words), nil
	case s.FloatBits == 32:
		for i, word := range words {
			binary.LittleEndian.PutUint32(dst[4*i:], math.Float32bits(float32(int64(word))))
		}
		return dst[:4*len(words)], nil
	case s.FloatBits == 64:
		for i, word := range words {
			binary.LittleEndian.PutUint64(dst[8*i:], math.Float64bits(float64(int64(word))))
		}
		return dst[:8*len(words)], nil
	}
	return memory.Bytes(words), nil
}

// float32Overflow is the least number that rounds to infinity as a float32.
const float32Overflow = 0x1p128 - 0x1p103

func (s *Schema) overflowError(rows *column.Rows, entry int) error {
	show := func(t column.Type, ids *column.IDs, i int) any {
		switch {
		case !t.IsBytes():
			return string(t.AppendID(nil, ids.Word(i)))
		case t == column.String:
			return fmt.Sprintf("%.100q", ids.At(i))
		}
		return fmt.Sprintf("%.50x", ids.At(i))
	}
	row, _ := slices.BinarySearch(rows.Ends, uint32(entry+1))
	return fault.Data.Errorf("the result at row %v, column %v is %g, too large for a float32 (set output.value_type: float64)",
		show(s.Row, &rows.IDs, row), show(s.Col, &rows.Cols, entry), math.Float64frombits(rows.Values[entry]))
}
