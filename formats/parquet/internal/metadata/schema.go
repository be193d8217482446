package metadata

import "github.com/parquet-go/parquet-go/format"

const maxNodes = 1 << 18

// MaxPathBytes bounds the dotted paths of nested fields that a reader spells out. A path repeats
// its parents' names, so a small footer could otherwise stand for gigabytes of them.
const MaxPathBytes = 16 << 20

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

	Date      Annotation = "date"
	Timestamp Annotation = "timestamp"
)

// Unit is what a timestamp counts.
type Unit int64

// The units, by their numbers in the format.
const (
	Millis Unit = 1 + iota
	Micros
	Nanos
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
	Unit             Unit // of a timestamp
	Local            bool // a timestamp is not adjusted to UTC
}

// readSchema builds the tree from its nodes in preorder.
func (p *parser) readSchema() (root *Node, leaves int) {
	type parent struct {
		*Node               // nil if there was no room for it
		awaited, pathLength int
	}
	var open []parent
	pathBytes := 0
	for i := range p.items() {
		node, children, typed := p.readNode()
		pathLength, spelt := len(node.Name), 0
		if i == 0 {
			pathLength = 0
		} else if len(open) > 0 && open[len(open)-1].pathLength > 0 {
			pathLength = min(pathLength+1+open[len(open)-1].pathLength, MaxPathBytes)
			spelt = min(pathLength, MaxPathBytes-pathBytes)
			pathBytes += spelt
		}
		if !p.keep(nodeBytes + (len(node.Name)+spelt)*5/4) {
			node = nil
		}
		switch {
		case i == maxNodes:
			p.failf("the schema has more than %d fields", maxNodes)
		case i == 0:
			root = node
		case len(open) == 0:
			p.failf("the schema has fields outside its root")
		default:
			last := &open[len(open)-1]
			if node != nil {
				last.Children = append(last.Children, node)
			}
			if last.awaited--; last.awaited == 0 {
				open = open[:len(open)-1]
			}
		}
		if children > 0 {
			open = append(open, parent{node, children, pathLength})
		} else if typed && i > 0 && node != nil {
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
			node.Physical, typed = format.Type(p.int()), true
		case 2:
			node.Length = int(int32(p.int()))
		case 3:
			node.Repetition = format.FieldRepetitionType(p.int())
		case 4:
			node.Name, named = p.name(), true
		case 5:
			children = p.size()
		case 6:
			node.setConvertedType(p.int())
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
		node.Unit, node.Local = logical.Unit, logical.Local
	}
	return node, children, typed
}

// The annotations by their numbers in the format's ConvertedType and LogicalType.
// JSON and enums are strings; BSON, and types from the future, are what they are stored as.
var (
	convertedTypes = map[int64]Annotation{
		0: String, 1: Map, 2: Map, 3: List, 4: String, 5: Decimal, 6: Date, 7: "time", 8: "time",
		19: String, 21: "interval",
	}
	logicalTypes = map[int64]Annotation{
		1: String, 2: Map, 3: List, 4: String, 5: Decimal, 6: Date, 7: "time", 8: Timestamp, 10: Natural,
		11: Null, 12: String, 14: UUID, 15: Float16, 16: "variant", 17: "geometry", 18: "geography",
	}
)

func (n *Node) setConvertedType(id int64) {
	const millisID, microsID, uint8ID, int8ID, widths = 9, 10, 11, 15, 4
	switch {
	case id == millisID:
		n.Annotation, n.Unit = Timestamp, Millis
	case id == microsID:
		n.Annotation, n.Unit = Timestamp, Micros
	case id >= uint8ID && id < uint8ID+widths:
		n.Annotation, n.Bits = Natural, 8<<(id-uint8ID)
	case id >= int8ID && id < int8ID+widths:
		n.Annotation, n.Bits = Signed, 8<<(id-int8ID)
	default:
		n.Annotation = convertedTypes[id]
	}
}

func (p *parser) readLogicalType() (node Node) {
	for id := range p.fields() {
		kind := logicalTypes[id]
		node.Annotation = kind
		if kind != Decimal && kind != Natural && kind != Timestamp {
			continue
		}
		for id := range p.fields() {
			switch {
			case kind == Decimal && id == 1:
				node.Scale = p.int()
			case kind == Decimal && id == 2:
				node.Precision = p.int()
			case kind == Natural && id == 1:
				node.Bits = int(uint8(p.int())) // a signed byte, in which a width of 128 is negative
			case kind == Natural && id == 2 && p.bool():
				node.Annotation = Signed
			case kind == Timestamp && id == 1:
				node.Local = !p.bool()
			case kind == Timestamp && id == 2:
				for unit := range p.fields() {
					node.Unit = Unit(unit)
				}
			}
		}
	}
	return node
}
