package delta

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/partition"
	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/view"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/delta"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// Where a field of the table is in a file, if not at an index.
const (
	absent    = -1
	ambiguous = -2
)

// storedFields finds the table's fields among those of a file.
type storedFields struct {
	all, top []column.Field
	// Of the nested ones. A path is in lower case, as Delta ignores case.
	byPath map[string]int
	byID   map[int]int
}

func newStoredFields(content column.File) storedFields {
	s := storedFields{byPath: map[string]int{}, byID: map[int]int{}}
	if content != nil {
		s.all = content.Fields()
	}
	s.top = view.TopLevel(s.all)
	for i := len(s.top); i < len(s.all); i++ {
		path := strings.ToLower(s.all[i].Name)
		if _, taken := s.byPath[path]; taken { // a name with a dot in it
			s.byPath[path] = ambiguous
		} else {
			s.byPath[path] = i
		}
		s.byID[s.all[i].ID] = i
	}
	return s
}

func (s storedFields) findColumn(c delta.Field) int {
	if c.ID != 0 {
		return slices.IndexFunc(s.top, func(f column.Field) bool { return f.ID == c.ID })
	}
	if exact := slices.IndexFunc(s.top, func(f column.Field) bool { return f.Name == c.Physical }); exact >= 0 {
		return exact
	}
	return partition.IndexByName(s.top, c.Physical)
}

// findNested takes where the field's parent is.
func (s storedFields) findNested(c delta.Field, parent int) int {
	if parent < 0 {
		return parent
	}
	prefix := s.all[parent].Name + "."
	if i, found := s.byID[c.ID]; found && c.ID != 0 && strings.HasPrefix(s.all[i].Name, prefix) {
		return i
	}
	// Some writers give ids to columns alone, and not to the fields inside them.
	if i, found := s.byPath[strings.ToLower(prefix+c.Physical)]; found && (i < 0 || c.ID == 0 || s.all[i].ID == 0) {
		return i
	}
	return absent
}

// listAround returns a field with an element for each of the list that holds a stored field, or -1 if there is none.
func (s storedFields) listAround(index int) int {
	if index < 0 || !s.all[index].List {
		return -1
	}
	return slices.IndexFunc(s.all, func(f column.Field) bool {
		return f.Nested && f.Type != column.Unsupported && strings.HasPrefix(f.Name, s.all[index].Name+".")
	})
}

// mapColumns gives a view the table's columns and their nested fields. One that the file lacks is all null.
func (r *rows) mapColumns(v *view.View, content column.File) (err error) {
	t, own := r.table, newStoredFields(content)
	keys, values := t.keys, r.values
	places := make([]int, len(t.fields))
	for i, c := range t.fields {
		if c.Nested {
			places[i] = own.findNested(c, places[c.Parent])
		} else {
			places[i] = own.findColumn(c)
		}
		switch index := places[i]; {
		case c.Partition:
			err = addKey(v, keys[0], values[0])
			keys, values = keys[1:], values[1:]
		case index == ambiguous:
			err = v.AddConstant(column.Field{Name: c.Name, Nested: true, Declared: "one of two fields with this path"}, partition.Null)
		case index >= 0 && !c.Nested && v.Shows(index):
			err = fault.Data.Errorf("two of the table's columns are stored as %q (restore an earlier version)", own.all[index].Name)
		case index >= 0:
			v.AddStored(t.shown(c.Field, own.all[index]), index)
		case c.ID != 0 && len(own.top) > 0 && !slices.ContainsFunc(own.top, func(f column.Field) bool { return f.ID != 0 }):
			err = fault.Data.Errorf("the table maps columns by id, but the file has no field ids (write it again)")
		default:
			holder := c.Parent
			for holder >= 0 && places[holder] < 0 {
				holder = t.fields[holder].Parent
			}
			if holder >= 0 {
				holder = places[holder]
			}
			c.Untyped = content != nil
			v.AddNull(c.Field, own.listAround(holder))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// addKey adds a partition key. A time that cannot be read stops only the jobs that use it.
func addKey(v *view.View, key column.Field, value partition.Value) error {
	if (key.Type == column.Date || key.Type.IsTimestamp()) && !view.Fits(key.Type, value) {
		key.Type, key.Spelt, key.Declared = column.Unsupported, false, fmt.Sprintf("%q, which is no %s", value, key.Declared)
	}
	return v.AddConstant(key, value)
}

// shown returns a stored field as the table shows it. The view converts the elements, where the type differs.
func (t *table) shown(wanted, stored column.Field) column.Field {
	field := stored
	field.Name, field.ID = wanted.Name, 0
	switch from, to := stored.Type, wanted.Type; {
	case wanted.Container == column.NoContainer && stored.Container != column.NoContainer: // a variant, which is stored as a struct
		field.Container, field.Declared = column.NoContainer, wanted.Declared
	case from.IsTimestamp() && to.IsTimestamp(): // writers mark them carelessly, and INT96 has no mark
		field.Type = sameUnit(to, from)
	case !t.widens || stored.Untyped || from == column.Unsupported:
	case from == column.Float && to == column.Float:
		field.Declared = wanted.Declared
	case view.Widens(from, to):
		field.Type, field.Declared = to, wanted.Declared
	case from != to && (!from.IsBytes() || !to.IsBytes()):
		field.Type, field.Declared = column.Unsupported, fmt.Sprintf("%s here and %s in the table, which is no widening", stored.Declared, wanted.Declared)
	}
	return field
}

// sameUnit returns an instant or a local time, as kind is, in another timestamp's unit.
func sameUnit(kind, other column.Type) column.Type {
	switch distance := column.LocalMillis - column.InstantMillis; {
	case kind.IsInstant() == other.IsInstant():
		return other
	case kind.IsInstant():
		return other - distance
	default:
		return other + distance
	}
}
