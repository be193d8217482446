package parquet

import (
	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/metadata"
)

// Deeper fields are not listed. Each step adds at most three to a definition level, which is a byte.
const maxFieldDepth = 80

// inputLeaf says how a field's elements are stored.
type inputLeaf struct {
	index    int // among the chunks of a row group
	physical format.Type
	length   int    // of a fixed-length byte array
	mask     uint64 // the bits of an unsigned integer that is stored in 32; else 0
	int96    bool   // a timestamp, decoded as a fixed-length byte array
	julian   bool   // a date or a timestamp, whose early values are by the Julian calendar

	// Definition levels. Below emptyLevel the list is null; between the two, the element is.
	emptyLevel, valueLevel uint8

	vector *mlVector // set for the indices of a Spark ML vector
}

// nesting is what the nodes from the root down to some node add up to.
type nesting struct {
	depth, lists           int
	emptyLevel, valueLevel uint8
	malformed              bool
}

// enter returns the nesting one node further down.
func (n nesting) enter(node *metadata.Node) nesting {
	switch node.Repetition {
	case format.Required:
	case format.Optional:
		n.valueLevel++
	case format.Repeated:
		n.lists++
		n.emptyLevel = n.valueLevel
		n.valueLevel++
	default:
		n.malformed = true
	}
	return n
}

// schemaWalk lists the fields of a schema, in the order that [column.Field] describes.
type schemaWalk struct {
	fields    []column.Field
	leaves    []inputLeaf // one for each field
	pathBytes int
}

func describeSchema(root *metadata.Node) (_ []column.Field, _ []inputLeaf, pathsFit bool) {
	w := schemaWalk{fields: make([]column.Field, len(root.Children)), leaves: make([]inputLeaf, len(root.Children))}
	for i, node := range root.Children {
		w.fields[i].Name = node.Name
		w.describe(i, node, nesting{})
	}
	return w.fields, w.leaves, w.pathBytes <= metadata.MaxPathBytes
}

// describe fills in field i, which has only its name so far, and appends the fields inside it.
func (w *schemaWalk) describe(i int, node *metadata.Node, above nesting) {
	above.depth++
	element, at := listElement(node, above.enter(node))
	w.fields[i].ID = node.ID
	w.setElement(i, element, at)
	if len(element.Children) == 0 || at.malformed {
		return
	}
	switch entry := element.Children[0]; {
	case isMap(element):
		w.fields[i].Container = column.Map
		for k, child := range entry.Children {
			w.appendNested(i, [...]string{"key", "value"}[k], child, at.enter(entry))
		}
	case element.Annotation == metadata.None || element.Annotation == metadata.Map:
		w.fields[i].Container = column.Struct
		first := len(w.fields)
		for _, child := range element.Children {
			w.appendNested(i, child.Name, child, at)
		}
		w.markVector(i, first)
		// Writers disagree on whether an old list of one field holds structs, so it also reads as a list of that field.
		if element != node && element.Repetition == format.Repeated && len(element.Children) == 1 && entry.Leaf >= 0 && entry.Repetition != format.Repeated {
			w.fields[i].Container = column.NoContainer
			w.setElement(i, entry, at.enter(entry))
		}
	}
}

func (w *schemaWalk) appendNested(parent int, name string, node *metadata.Node, above nesting) {
	prefix := w.fields[parent].Name
	if w.pathBytes += len(prefix) + len(name); w.pathBytes > metadata.MaxPathBytes || above.depth == maxFieldDepth {
		return
	}
	w.fields = append(w.fields, column.Field{Name: prefix + "." + name, Nested: true})
	w.leaves = append(w.leaves, inputLeaf{})
	w.describe(len(w.fields)-1, node, above)
}

// setElement makes node the elements of field i.
func (w *schemaWalk) setElement(i int, node *metadata.Node, at nesting) {
	field := &w.fields[i]
	field.Type, field.Declared = describeElement(node)
	field.List, field.Untyped = at.lists > 0, node.Annotation == metadata.Null && at.lists <= 1
	if at.malformed {
		field.Type, field.Declared = column.Unsupported, "malformed "+field.Declared
	}
	if at.lists > 1 {
		field.Type, field.Declared = column.Unsupported, "list<"+field.Declared+">"
	}
	if field.List {
		field.Declared = "list<" + field.Declared + ">"
	}
	if field.Type == column.Decimal || field.Type == column.WideDecimal {
		field.Scale = int(node.Scale)
	}
	leaf := inputLeaf{index: node.Leaf, physical: node.Physical, length: node.Length, emptyLevel: at.emptyLevel, valueLevel: at.valueLevel}
	switch {
	case field.Type == column.Int && node.Annotation == metadata.Natural:
		leaf.mask = 1<<min(node.Bits, 32) - 1
	case node.Physical == format.Int96:
		leaf.physical, leaf.length, leaf.int96 = format.FixedLenByteArray, int96Bytes, true
	}
	w.leaves[i] = leaf
}

// listElement returns the node of a list's elements and its nesting. Any other node it returns as it is.
func listElement(node *metadata.Node, at nesting) (*metadata.Node, nesting) {
	if node.Annotation != metadata.List || len(node.Children) != 1 || node.Children[0].Repetition != format.Repeated {
		return node, at
	}
	middle := node.Children[0]
	at = at.enter(middle)
	// In the old lists of two levels, the repeated node is itself the element.
	if len(middle.Children) != 1 || middle.Children[0].Repetition == format.Repeated || middle.Name == "array" || middle.Name == node.Name+"_tuple" {
		return middle, at
	}
	return middle.Children[0], at.enter(middle.Children[0])
}

// isMap reports whether node holds repeated keys, with or without values. Old writers name them as they like.
func isMap(node *metadata.Node) bool {
	if node.Annotation != metadata.Map || len(node.Children) != 1 {
		return false
	}
	entry := node.Children[0]
	return entry.Repetition == format.Repeated && (len(entry.Children) == 1 || len(entry.Children) == 2)
}
