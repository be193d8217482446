package arrow

import (
	"github.com/apache/arrow/go/v15/arrow"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// catalog lists a schema's columns, and the fields nested in them.
type catalog struct {
	version int64
	fields  []column.Field
	shapes  []shape
	next    position // of the first array that is not listed yet
}

// listColumns returns the fields in the order that [column.Field] lays down, and what they take in a record batch.
func listColumns(columns []arrow.Field, outlines []outline, version int64) ([]column.Field, []shape, position) {
	c := catalog{version: version, fields: make([]column.Field, len(columns)), shapes: make([]shape, len(columns))}
	for i, top := range columns {
		c.fill(i, column.Field{Name: top.Name}, shape{root: c.next.nodes}, top.Type, outlines[i])
	}
	return c.fields, c.shapes, c.next
}

// fill completes the i-th field, given what lies above it, and appends those below it.
func (c *catalog) fill(i int, field column.Field, s shape, t arrow.DataType, o outline) {
	before, after := "", ""
	if field.List {
		before, after = "list<", ">"
	}
	isMap := t.ID() == arrow.MAP
	if list := listEncoding(t, o); list.layout != unreadable && !field.List { // a list within a list stays Unsupported
		field.List, s.list = true, place{list, c.next, s.stored.within}
		s.stored.within = nil
		before, after = t.Name()+"<", ">"
		c.next = c.next.plus(list.extent())
		t, o = t.(arrow.ListLikeType).Elem(), o.child(0)
	}
	s.stored.at = c.next
	members, ok := t.(*arrow.StructType)
	switch {
	case !ok:
		field.Declared = before + describe(t, o, &field, &s) + after
		c.next = c.next.plus(extent(t, o, c.version))
	case isMap:
		field.Declared, field.Container = "map", column.Map
		pair := members.Fields()
		pair[0].Name, pair[1].Name = "key", "value" // whatever the writer calls them
		c.addMembers(field, s, pair, o)
	default:
		field.Declared, field.Container = before+t.Name()+after, column.Struct
		added := c.addMembers(field, s, members.Fields(), o)
		if isMLVector(members.Fields()) && c.joinVector(added) {
			field.Container = column.MLVector
		}
	}
	c.fields[i], c.shapes[i] = field, s
}

// addMembers appends the fields of the struct that comes next in a batch, and returns their indexes.
func (c *catalog) addMembers(parent column.Field, s shape, members []arrow.Field, o outline) (added []int) {
	s.stored.within = &place{at: c.next, within: s.stored.within}
	c.next = c.next.plus(position{nodes: 1, buffers: 1})
	for k, member := range members {
		i := len(c.fields)
		c.fields, c.shapes, added = append(c.fields, column.Field{}), append(c.shapes, shape{}), append(added, i)
		c.fill(i, column.Field{Name: parent.Name + "." + member.Name, List: parent.List, Nested: true}, s, member.Type, o.child(k))
	}
	return added
}

// joinVector tells a Spark ML vector's indices where its other fields are. It
// reports false if some cannot be read, as when the vector lies in a list.
func (c *catalog) joinVector(members []int) bool {
	for _, i := range members {
		if c.fields[i].Type == column.Unsupported {
			return false
		}
	}
	kinds, values := c.shapes[members[vectorKind]], c.shapes[members[vectorValues]]
	c.shapes[members[vectorIndices]].vector = &vectorShape{kinds: kinds.stored, values: values.list, elements: values.stored}
	return true
}

// listEncoding is unreadable for all but the lists that can be read. A map is a list of structs.
func listEncoding(t arrow.DataType, o outline) encoding {
	switch list := t.(type) {
	case *arrow.ListType, *arrow.MapType:
		if o.emptyList {
			return encoding{fixedList, 0}
		}
		return encoding{offsetList, 4}
	case *arrow.LargeListType:
		return encoding{offsetList, 8}
	case *arrow.FixedSizeListType:
		return encoding{fixedList, int(list.Len())}
	}
	return encoding{}
}
