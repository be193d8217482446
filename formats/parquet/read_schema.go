package parquet

import (
	"cmp"
	"fmt"

	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/metadata"
)

// maxDecimalScale is beyond any writer's, and within float64's powers of ten.
const maxDecimalScale = 300

// inputLeaf says how a field's elements are stored.
type inputLeaf struct {
	index    int // among the chunks of a row group
	physical format.Type
	length   int    // of a fixed-length byte array
	mask     uint64 // the bits of an unsigned integer that is stored in 32; else 0

	// Definition levels. Below emptyLevel the list is null; between the two, the element is.
	emptyLevel, valueLevel uint8
}

// describeField makes sense of a top-level node of the schema.
func describeField(node *metadata.Node) (column.Field, inputLeaf) {
	field := column.Field{Name: node.Name, ID: node.ID}
	var leaf inputLeaf
	element := node
	if item := listItem(node); item != nil {
		field.List, element = true, item
		if node.Repetition == format.Optional {
			leaf.emptyLevel = 1
		}
		leaf.valueLevel = leaf.emptyLevel + 1
	}
	if element.Repetition == format.Optional {
		leaf.valueLevel++
	}
	field.Type, field.Declared = describeElement(element)
	field.Untyped = element.Annotation == metadata.Null
	if element.Repetition < format.Required || element.Repetition > format.Repeated {
		field.Type, field.Declared = column.Unsupported, "malformed "+field.Declared
	}
	if field.List {
		field.Declared = "list<" + field.Declared + ">"
	}
	if field.Type == column.Decimal {
		field.Scale = int(element.Scale)
	}
	if element.Annotation == metadata.Natural && element.Physical == format.Int32 {
		leaf.mask = 1<<min(element.Bits, 32) - 1
	}
	leaf.index, leaf.physical, leaf.length = element.Leaf, element.Physical, element.Length
	return field, leaf
}

// listItem returns the node of a list's elements, or nil if node is no list.
func listItem(node *metadata.Node) *metadata.Node {
	if node.Repetition == format.Repeated {
		return node
	}
	if node.Annotation != metadata.List || len(node.Children) != 1 || node.Children[0].Repetition != format.Repeated {
		return nil
	}
	middle := node.Children[0]
	switch {
	case len(middle.Children) != 1:
		return middle // two levels
	case middle.Children[0].Repetition == format.Repeated:
		return &metadata.Node{Leaf: -1, Annotation: metadata.List}
	}
	return middle.Children[0]
}

// storedTypes says what the physical types are without an annotation.
var storedTypes = map[format.Type]struct {
	kind column.Type
	name string
}{
	format.Boolean:           {column.Bool, "boolean"},
	format.Int32:             {column.Int, "int32"},
	format.Int64:             {column.Int, "int64"},
	format.Int96:             {column.Unsupported, "timestamp (int96)"},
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
		kind = column.Decimal
		fits = (stored.kind == column.Int || stored.kind == column.Binary) && node.Scale >= -maxDecimalScale && node.Scale <= maxDecimalScale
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
