package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/xrash/smetrics"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

var errNoColumn = errors.New("there is no column")

// find returns the index of the field that c picks.
func (c Column) find(fields []column.Field) (int, error) {
	positioned := topLevel(fields)
	if c.Name == "" {
		if c.Position < 1 || c.Position > len(positioned) {
			return 0, fmt.Errorf("%w %d: found %s (positions count from 1)", errNoColumn, c.Position, listNames(withoutNested(fields)))
		}
		return positioned[c.Position-1], nil
	}
	switch matches := named(fields, c.Name, false); {
	case len(matches) == 1:
		return matches[0], nil
	case len(matches) > 1:
		a, b := matches[0], matches[1]
		return 0, fmt.Errorf("%q could be column %d, %q, or column %d, %q (give its position)",
			c.Name, slices.Index(positioned, a)+1, fields[a].Name, slices.Index(positioned, b)+1, fields[b].Name)
	}
	switch matches := named(fields, c.Name, true); {
	case len(matches) == 1:
		return matches[0], nil
	case len(matches) > 1:
		return 0, fmt.Errorf("%q could be the field %q or the field %q (spell it exactly, or rename one)", c.Name, fields[matches[0]].Name, fields[matches[1]].Name)
	}
	return 0, fmt.Errorf("%w %q: found %s%s", errNoColumn, c.Name, listNames(fields), suggest(c.Name, fields))
}

// topLevel returns the indexes of the fields that have a position.
func topLevel(fields []column.Field) (indexes []int) {
	for i, field := range fields {
		if !field.Nested {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

func withoutNested(fields []column.Field) []column.Field {
	return slices.DeleteFunc(slices.Clone(fields), func(f column.Field) bool { return f.Nested })
}

// named returns the nested or the top-level fields of a name. Letter case is ignored if none has it exactly.
func named(fields []column.Field, name string, nested bool) []int {
	var exact, loose []int
	for i, field := range fields {
		switch {
		case field.Nested != nested:
		case field.Name == name:
			exact = append(exact, i)
		case strings.EqualFold(field.Name, name):
			loose = append(loose, i)
		}
	}
	if exact != nil {
		return exact
	}
	return loose
}

// members names the field that a container stands for in each role.
var members = map[column.Container][roles]string{
	column.Map:      {"key", "key", "value"},
	column.MLVector: {"indices", "indices", "values"},
}

// member returns the field that plays a role for the picked one: itself, unless it is a map or a vector.
func member(fields []column.Field, index, role int) int {
	if names, ok := members[fields[index].Container]; ok {
		if matches := named(fields, fields[index].Name+"."+names[role], true); len(matches) == 1 {
			return matches[0]
		}
	}
	return index
}

// checkContainers refuses ids from one map or vector with values from another.
// Their elements would pair by place, which gives a key another key's value.
func checkContainers(key string, fields []column.Field, indexes []int) error {
	isContainer := func(index int) bool { return index >= 0 && member(fields, index, valueRole) != index }
	if len(indexes) < roles || !isContainer(indexes[valueRole]) || slices.Contains(indexes[:valueRole], indexes[valueRole]) {
		return nil
	}
	value := indexes[valueRole]
	for _, id := range indexes[:valueRole] {
		if isContainer(id) {
			return fault.Job.Errorf("%s.columns.value: the values of %s do not belong to the keys of %s (pick one column for both, or %s to pair them by place)",
				key, fields[value].Name, fields[id].Name, fields[member(fields, value, valueRole)].Name)
		}
	}
	return nil
}

// fieldsInside returns the nested fields of a column that could play a role.
func fieldsInside(fields []column.Field, name string) []column.Field {
	return slices.DeleteFunc(slices.Clone(fields), func(f column.Field) bool {
		return !f.Nested || f.Type == column.Unsupported || !strings.HasPrefix(f.Name, name+".")
	})
}

func listNames(fields []column.Field) string {
	const most = 40
	if len(fields) == 0 {
		return "no columns"
	}
	var names []string
	for _, field := range fields[:min(len(fields), most)] {
		names = append(names, fmt.Sprintf("%q", field.Name))
	}
	if len(fields) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(fields)-most)
	}
	return strings.Join(names, ", ")
}

// suggest offers the nearest name, if any is near.
func suggest(name string, fields []column.Field) (hint string) {
	best := 0.7
	for _, field := range fields {
		if likeness := smetrics.JaroWinkler(strings.ToLower(name), strings.ToLower(field.Name), 0.7, 4); likeness > best {
			best, hint = likeness, fmt.Sprintf(" (did you mean %q?)", field.Name)
		}
	}
	return hint
}
