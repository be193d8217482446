package metadata

import "github.com/parquet-go/parquet-go/format"

const maxNodes = 1 << 18

// Annotation says how to understand a node. Its text is fit for messages.
type Annotation string

// The annotations that a reader acts on. The others name types that are not numbers or strings.
const (
	None    Annotation = ""
	String  Annotation = "string"
	List    Annotation = "list"
	Map     Annotation = "map"
	Decimal Annotation = "decimal"
	Signed  Annotation = "int"
	Natural Annotation = "uint"
	UUID    Annotation = "uuid"
	Float16 Annotation = "float16"
	Null    Annotation = "null"
)

// Node is a group or a leaf of the schema.
type Node struct {
	Name       string
	ID         int // the writer's field id, or 0
	Annotation Annotation
	Children   []*Node
	Leaf       int // its index among the leaves, or -1 for a group
	Repetition format.FieldRepetitionType
	Physical   format.Type
	Length     int // of a fixed-length byte array

	Bits             int // of an annotated integer
	Precision, Scale int64
}

// readSchema builds the tree from its nodes in preorder.
func (p *parser) readSchema() (root *Node, leaves int) {
	type parent struct {
		*Node
		awaited int
	}
	var open []parent
	for i := range p.items() {
		node, children, typed := p.readNode()
		switch {
		case i == maxNodes:
			p.failf("the schema has more than %d fields", maxNodes)
		case i == 0:
			root = node
		case len(open) == 0:
			p.failf("the schema has fields outside its root")
		default:
			last := &open[len(open)-1]
			last.Children = append(last.Children, node)
			if last.awaited--; last.awaited == 0 {
				open = open[:len(open)-1]
			}
		}
		if children > 0 {
			open = append(open, parent{node, children})
		} else if typed && i > 0 {
			node.Leaf = leaves
			leaves++
		}
	}
	if len(open) > 0 {
		p.failf("the schema lacks some of its fields")
	}
	return root, leaves
}

func (p *parser) readNode() (node *Node, children int, typed bool) {
	node = &Node{Leaf: -1}
	var logical Node
	named := false
	for id := range p.fields() {
		switch id {
		case 1:
			node.Physical, typed = format.Type(p.size()), true
		case 2:
			node.Length = int(int32(p.int()))
		case 3:
			node.Repetition = format.FieldRepetitionType(p.int())
		case 4:
			node.Name, named = p.name(), true
		case 5:
			children = p.size()
		case 6:
			node.Annotation, node.Bits = convertedType(p.int())
		case 7:
			node.Scale = p.int()
		case 8:
			node.Precision = p.int()
		case 9:
			node.ID = int(int32(p.int()))
		case 10:
			logical = p.readLogicalType()
		}
	}
	if !named {
		p.failf("a field of the schema has no name")
	}
	if logical.Annotation != None {
		node.Annotation, node.Bits, node.Precision, node.Scale = logical.Annotation, logical.Bits, logical.Precision, logical.Scale
	}
	return node, children, typed
}

// The annotations by their numbers in the format's ConvertedType and LogicalType.
// JSON and enums are strings; BSON, and types from the future, are what they are stored as.
var (
	convertedTypes = map[int64]Annotation{
		0: String, 1: Map, 2: Map, 3: List, 4: String, 5: Decimal, 6: "date", 7: "time", 8: "time",
		9: "timestamp", 10: "timestamp", 19: String, 21: "interval",
	}
	logicalTypes = map[int64]Annotation{
		1: String, 2: Map, 3: List, 4: String, 5: Decimal, 6: "date", 7: "time", 8: "timestamp", 10: Natural,
		11: Null, 12: String, 14: UUID, 15: Float16, 16: "variant", 17: "geometry", 18: "geography",
	}
)

func convertedType(id int64) (_ Annotation, bits int) {
	const uint8ID, int8ID, widths = 11, 15, 4
	switch {
	case id >= uint8ID && id < uint8ID+widths:
		return Natural, 8 << (id - uint8ID)
	case id >= int8ID && id < int8ID+widths:
		return Signed, 8 << (id - int8ID)
	}
	return convertedTypes[id], 0
}

func (p *parser) readLogicalType() (node Node) {
	for kind := range p.fields() {
		node.Annotation = logicalTypes[kind]
		if node.Annotation != Decimal && node.Annotation != Natural {
			continue
		}
		for id := range p.fields() {
			switch decimal := node.Annotation == Decimal; {
			case id == 1 && decimal:
				node.Scale = p.int()
			case id == 2 && decimal:
				node.Precision = p.int()
			case id == 1:
				node.Bits = p.size()
			case id == 2 && p.bool():
				node.Annotation = Signed
			}
		}
	}
	return node
}
