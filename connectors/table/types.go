package table

import (
	"maps"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// suits reports whether elements of a type can play a role.
func suits(t column.Type, role int) bool {
	if role == valueRole {
		return t.IsInteger() || hasFractions(t) || t == column.Bool
	}
	return t != column.Unsupported
}

// checkTypes checks that each column can play its role.
func (l *layout) checkTypes(key string) error {
	for role, c := range l.used() {
		var rule string
		switch {
		case c.Untyped:
			continue
		case role != valueRole && !suits(c.Type, role):
			rule = "ids are whole numbers, strings, binary, UUIDs, dates, timestamps or booleans"
		case !suits(c.Type, role):
			rule = "values are numbers or booleans"
		case role == valueRole && c.List && !slices.ContainsFunc(l.columns[:valueRole], func(id boundColumn) bool { return id.List || id.Untyped }):
			rule = "a list of values needs a list of ids beside it"
		default:
			continue
		}
		return fault.Data.Errorf("column %s is %s, but %s (cast it, or pick another with %s.columns.%s)",
			c.Name, c.Declared, rule, key, roleKeys[role])
	}
	return nil
}

// unify settles the table's types from those of its files.
func (t *Table) unify() (err error) {
	firstAt := max(0, slices.IndexFunc(t.summaries, func(s summary) bool { return !s.layout.Value().blank }))
	first := t.summaries[firstAt].layout.Value()
	t.RowName, t.ColName = first.columns[rowRole].Name, first.columns[colRole].Name
	t.ValueName, t.HasValues = first.columns[valueRole].Name, first.hasValues
	t.RowUntyped, t.ColUntyped = true, true
	for i, file := range t.summaries {
		other := file.layout.Value()
		t.RowUntyped, t.ColUntyped = t.RowUntyped && other.columns[rowRole].Untyped, t.ColUntyped && other.columns[colRole].Untyped
		t.OneTextColumn = t.OneTextColumn || (other.columns[rowRole].typeless || other.columns[rowRole].adapts) && other.columns[rowRole].index == other.columns[colRole].index
		if !t.spec.picksColumns() && !other.blank && other.convention() != first.convention() {
			return fault.Job.Errorf("%s has the columns %s, but %s has %s (set %s.columns to those that all files have)",
				t.Files[firstAt].Path, first.names(), t.Files[i].Path, other.names(), t.spec.Key)
		}
		t.Float = t.Float || hasFractions(other.columns[valueRole].Type) && !other.columns[valueRole].Untyped
	}
	t.RowAdapts, t.ColAdapts = !t.has(rowRole, isFixed), !t.has(colRole, isFixed)
	if t.RowType, err = t.unifyIDs(rowRole); err == nil {
		t.ColType, err = t.unifyIDs(colRole)
	}
	return err
}

func hasFractions(t column.Type) bool {
	return t == column.Float || t == column.Decimal || t == column.WideDecimal
}

func isFixed(c boundColumn) bool { return !c.adapts && !c.Untyped }

// has reports whether some file's column in a role passes a test.
func (t *Table) has(role int, test func(boundColumn) bool) bool {
	return slices.ContainsFunc(t.summaries, func(s summary) bool { return test(s.layout.Value().columns[role]) })
}

// convention identifies a set of conventional columns. Our own two layouts are one.
func (l *layout) convention() string {
	if l.renamed {
		return strings.ToLower(l.names())
	}
	name := strings.ToLower(l.columns[rowRole].Name)
	if l.hasValues {
		return name + " with values"
	}
	return name
}

func (l *layout) names() string {
	var fields []column.Field
	for _, c := range l.used() {
		fields = append(fields, c.Field)
	}
	return listNames(fields)
}

func (t *Table) unifyIDs(role int) (column.Type, error) {
	firstWith := map[column.Type]int{}
	hasBytes := t.has(role, func(c boundColumn) bool { return !c.Untyped && c.Type.IsBytes() })
	for i, file := range t.summaries {
		id := file.layout.Value().columns[role].Type
		if hasFractions(id) {
			id = column.Int
		}
		if hasBytes && file.layout.Value().columns[role].adapts {
			id = column.String
		}
		if _, seen := firstWith[id]; seen || file.layout.Value().columns[role].Untyped {
			continue
		}
		for known := column.Bool; known <= column.LocalNanos; known++ {
			if j, seen := firstWith[known]; seen && !known.Matches(id) {
				a, b := t.summaries[j].layout.Value().columns[role], file.layout.Value().columns[role]
				return 0, fault.Data.Errorf("%s.columns.%s: %s is %s in %s, but %s is %s in %s (cast one, so that equal ids match)",
					t.spec.Key, roleKeys[role], a.Name, a.Declared, t.Files[j].Path, b.Name, b.Declared, t.Files[i].Path)
			}
		}
		firstWith[id] = i
	}
	if len(firstWith) == 0 {
		return column.Int, nil
	}
	types := slices.Collect(maps.Keys(firstWith))
	widest := types[0]
	for _, id := range types {
		widest = widest.Wider(id)
	}
	return widest, nil
}
