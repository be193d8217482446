package partition

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// Filter is a job's choice of partitions.
type Filter struct {
	key        string // in the job
	conditions []condition
}

type condition struct {
	name   string
	wanted map[string][]Value // by their meaning
}

// NewFilter takes the matrix's key in the job, and the values to keep of each partition key.
func NewFilter(matrix string, partitions map[string][]string) Filter {
	f := Filter{key: matrix + ".partitions"}
	for _, name := range slices.Sorted(maps.Keys(partitions)) {
		c := condition{name, map[string][]Value{}}
		for _, text := range partitions[name] {
			value := Value(text)
			c.wanted[value.Meaning()] = append(c.wanted[value.Meaning()], value)
		}
		f.conditions = append(f.conditions, c)
	}
	return f
}

// KeepsAll reports whether the job chooses no partitions.
func (f Filter) KeepsAll() bool { return len(f.conditions) == 0 }

// Excludes reports whether a value is unwanted, whatever else the table holds.
func (f Filter) Excludes(name string, value Value) bool {
	return slices.ContainsFunc(f.conditions, func(c condition) bool {
		return strings.EqualFold(c.name, name) && c.wanted[value.Meaning()] == nil
	})
}

// Respells reports whether a value was asked for in another spelling.
func (f Filter) Respells(name string, value Value) bool {
	return slices.ContainsFunc(f.conditions, func(c condition) bool {
		return strings.EqualFold(c.name, name) && slices.ContainsFunc(c.wanted[value.Meaning()], func(wanted Value) bool { return wanted != value })
	})
}

// Set is the values that a key was seen to take.
type Set map[Value]bool

// File is a file that lies in a partition.
type File interface {
	// Partition returns a value for each of the table's keys.
	Partition() []Value
}

// ValuesOf returns the values of each key.
func ValuesOf[F File](files []F, keys int) []Set {
	seen := make([]Set, keys)
	for k := range seen {
		seen[k] = Set{}
		for _, file := range files {
			seen[k][file.Partition()[k]] = true
		}
	}
	return seen
}

// Select returns the wanted files, and warns of wanted values that none has. Seen may hold more values than they do.
func Select[F File](f Filter, files []F, keys []column.Field, seen []Set, warn func(string)) ([]F, error) {
	var names, found, warnings []string
	for _, key := range keys {
		names = append(names, key.Name)
	}
	for _, c := range f.conditions {
		k := IndexByName(keys, c.name)
		switch {
		case len(keys) == 0:
			return nil, fault.Job.Errorf("there is no partition key %q, nor any other (leave %s out)", c.name, f.key)
		case k < 0 && len(files) > 0:
			return nil, fault.Job.Errorf("there is no partition key %q: found %s (correct %s)", c.name, listed(names), f.key)
		case k < 0:
			found = append(found, "no key "+c.name+" among "+listed(names))
			continue
		}
		kept, values := Set{}, []string{}
		for value := range seen[k] {
			kept[value], values = c.keeps(value, keys[k], seen[k]), append(values, string(value))
		}
		files = slices.DeleteFunc(files, func(file F) bool { return !kept[file.Partition()[k]] })
		found = append(found, keys[k].Name+" in "+listed(values))
		if absent := c.absent(seen[k]); len(absent) > 0 {
			warnings = append(warnings, fmt.Sprintf("%s.%s: no file that is read has %s (%s)", f.key, c.name, either(absent), c.suggest(absent, values)))
		}
	}
	if len(files) == 0 && len(found) > 0 {
		return nil, fault.Job.Errorf("%s leaves no file: found %s (ask for partitions that are there)", f.key, strings.Join(found, ", and "))
	}
	for _, warning := range warnings {
		warn(warning)
	}
	return files, nil
}

// keeps takes another spelling of a wanted text only if the table lacks the very one, for 007 is not 7.
func (c condition) keeps(value Value, key column.Field, seen Set) bool {
	return slices.ContainsFunc(c.wanted[value.Meaning()], func(wanted Value) bool {
		return wanted == value || !seen[wanted] || key.Type != column.String
	})
}

// IndexByName finds a key or column in any letter case, or returns -1.
func IndexByName(keys []column.Field, name string) int {
	return slices.IndexFunc(keys, func(key column.Field) bool { return strings.EqualFold(key.Name, name) })
}

// listed spells out the first few of some names.
func listed(names []string) string {
	const most = 20
	if names = slices.Compact(slices.Sorted(slices.Values(names))); len(names) > most {
		return fmt.Sprintf("%q and %d more, up to %q", names[:most], len(names)-most, names[len(names)-1])
	}
	return fmt.Sprintf("%q", names)
}
