package parquet

import (
	"cmp"
	"fmt"

	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/metadata"
)

const (
	maxDecimalScale     = 300   // within float64's powers of ten
	maxWideDecimalScale = 16383 // PostgreSQL's, the largest of any source

	// The most that 128 bits are sure to hold.
	decimalDigits, decimalBytes = 38, 16
)

// storedTypes says what the physical types are without an annotation.
var storedTypes = map[format.Type]struct {
	kind column.Type
	name string
}{
	format.Boolean:           {column.Bool, "boolean"},
	format.Int32:             {column.Int, "int32"},
	format.Int64:             {column.Int, "int64"},
	format.Int96:             {column.InstantMicros, "timestamp (int96)"},
	format.Float:             {column.Float, "float32"},
	format.Double:            {column.Float, "float64"},
	format.ByteArray:         {column.Binary, "binary"},
	format.FixedLenByteArray: {column.Binary, "fixed-length binary"},
}

// describeElement returns a node's type, and its name for messages.
func describeElement(node *metadata.Node) (column.Type, string) {
	name := string(node.Annotation)
	if node.Leaf < 0 {
		return column.Unsupported, cmp.Or(name, "struct")
	}
	stored, known := storedTypes[node.Physical]
	fixed := node.Physical == format.FixedLenByteArray
	if !known || fixed && node.Length <= 0 {
		return column.Unsupported, "of an unknown type"
	}
	var kind column.Type
	var fits bool
	switch node.Annotation {
	case metadata.None, metadata.Null:
		return stored.kind, cmp.Or(name, stored.name)
	case metadata.String:
		kind, fits = column.String, stored.kind == column.Binary
	case metadata.UUID:
		kind, fits = column.UUID, fixed && node.Length == 16
	case metadata.Float16:
		kind, fits = column.Float, fixed && node.Length == 2
	case metadata.Decimal:
		name = fmt.Sprintf("decimal(%d, %d)", node.Precision, node.Scale)
		kind, fits = decimalType(node, stored.kind)
	case metadata.Date:
		kind, fits = column.Date, node.Physical == format.Int32
	case metadata.Timestamp:
		if kind = timestampType(node); kind != column.Unsupported {
			name, fits = kind.String(), node.Physical == format.Int64
		}
		if node.Physical == format.Int96 {
			return stored.kind, stored.name
		}
	case metadata.Signed, metadata.Natural:
		name = fmt.Sprint(name, node.Bits)
		kind, fits = column.Int, stored.kind == column.Int && node.Bits >= 8
		if node.Annotation == metadata.Natural && node.Physical == format.Int64 {
			kind = column.Uint
		}
	default:
		return column.Unsupported, name
	}
	if !fits {
		return column.Unsupported, name + " stored as " + stored.name
	}
	return kind, name
}

// decimalType returns a decimal's type, and whether it can be read from values of the stored type.
func decimalType(node *metadata.Node, stored column.Type) (kind column.Type, fits bool) {
	long := node.Physical == format.ByteArray || node.Physical == format.FixedLenByteArray && node.Length > decimalBytes
	if long && node.Precision > decimalDigits {
		return column.WideDecimal, node.Scale >= -maxWideDecimalScale && node.Scale <= maxWideDecimalScale
	}
	return column.Decimal, (stored == column.Int || stored == column.Binary) && node.Scale >= -maxDecimalScale && node.Scale <= maxDecimalScale
}

func timestampType(node *metadata.Node) column.Type {
	if node.Local {
		return map[metadata.Unit]column.Type{metadata.Millis: column.LocalMillis, metadata.Micros: column.LocalMicros, metadata.Nanos: column.LocalNanos}[node.Unit]
	}
	return map[metadata.Unit]column.Type{metadata.Millis: column.InstantMillis, metadata.Micros: column.InstantMicros, metadata.Nanos: column.InstantNanos}[node.Unit]
}

// inStrings reports whether a type's elements come in a vector's strings.
func inStrings(kind column.Type) bool { return kind.IsBytes() || kind == column.WideDecimal }
