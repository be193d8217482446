package lake

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// partitionValue is a key's value, as text with nothing escaped.
type partitionValue string

// null is spelt as in folders and in jobs.
const null partitionValue = "__HIVE_DEFAULT_PARTITION__"

var plainNumber = regexp.MustCompile(`^(-?)0*(\d+?)(?:\.0*|(\.\d*[1-9])0*)?$`)

// meaning is the same for all spellings of a number, a boolean or a time.
func (v partitionValue) meaning() string {
	text := string(v)
	if parts := plainNumber.FindStringSubmatch(text); parts != nil {
		return strings.Join(parts[1:], "")
	}
	if strings.EqualFold(text, "true") || strings.EqualFold(text, "false") {
		return strings.ToLower(text)
	}
	for _, layout := range []string{time.DateTime, time.RFC3339} {
		if moment, err := time.Parse(layout, text); err == nil {
			return moment.UTC().Format(time.RFC3339Nano)
		}
	}
	return text
}

// filter is a job's choice of partitions.
type filter struct {
	key        string // in the job
	conditions []condition
}

type condition struct {
	name   string
	wanted map[string][]partitionValue // by their meaning
}

func newFilter(spec Spec) filter {
	f := filter{key: spec.Key + ".partitions"}
	for _, name := range slices.Sorted(maps.Keys(spec.Partitions)) {
		c := condition{name, map[string][]partitionValue{}}
		for _, text := range spec.Partitions[name] {
			value := partitionValue(text)
			c.wanted[value.meaning()] = append(c.wanted[value.meaning()], value)
		}
		f.conditions = append(f.conditions, c)
	}
	return f
}

// excludes reports whether a value is unwanted, whatever else the table holds.
func (f filter) excludes(name string, value partitionValue) bool {
	return slices.ContainsFunc(f.conditions, func(c condition) bool {
		return strings.EqualFold(c.name, name) && c.wanted[value.meaning()] == nil
	})
}

// respells reports whether a value was asked for in another spelling.
func (f filter) respells(name string, value partitionValue) bool {
	return slices.ContainsFunc(f.conditions, func(c condition) bool {
		return strings.EqualFold(c.name, name) && slices.ContainsFunc(c.wanted[value.meaning()], func(wanted partitionValue) bool { return wanted != value })
	})
}

// valueSet is the values that a key was seen to take.
type valueSet map[partitionValue]bool

// valuesOf returns the values of each key.
func valuesOf(files []File, keys int) []valueSet {
	seen := make([]valueSet, keys)
	for k := range seen {
		seen[k] = valueSet{}
		for _, file := range files {
			seen[k][file.values[k]] = true
		}
	}
	return seen
}

// apply returns the wanted files. Seen may hold more values than they do.
func (f filter) apply(files []File, keys []column.Field, seen []valueSet) ([]File, error) {
	var names, found []string
	for _, key := range keys {
		names = append(names, key.Name)
	}
	for _, c := range f.conditions {
		k := indexByName(keys, c.name)
		switch {
		case len(keys) == 0:
			return nil, fault.Job.Errorf("there is no partition key %q, nor any other (leave %s out)", c.name, f.key)
		case k < 0 && len(files) > 0:
			return nil, fault.Job.Errorf("there is no partition key %q: found %s (correct %s)", c.name, listed(names), f.key)
		case k < 0:
			found = append(found, "no key "+c.name+" among "+listed(names))
			continue
		}
		kept, values := valueSet{}, []string{}
		for value := range seen[k] {
			kept[value], values = c.keeps(value, keys[k], seen[k]), append(values, string(value))
		}
		files = slices.DeleteFunc(files, func(file File) bool { return !kept[file.values[k]] })
		found = append(found, keys[k].Name+" in "+listed(values))
	}
	if len(files) == 0 && len(found) > 0 {
		return nil, fault.Job.Errorf("%s leaves no file: found %s (ask for partitions that are there)", f.key, strings.Join(found, ", and "))
	}
	return files, nil
}

// keeps takes another spelling of a wanted text only if the table lacks the very one, for 007 is not 7.
func (c condition) keeps(value partitionValue, key column.Field, seen valueSet) bool {
	return slices.ContainsFunc(c.wanted[value.meaning()], func(wanted partitionValue) bool {
		return wanted == value || !seen[wanted] || key.Type != column.String
	})
}

func indexByName(keys []column.Field, name string) int {
	return slices.IndexFunc(keys, func(key column.Field) bool { return strings.EqualFold(key.Name, name) })
}
