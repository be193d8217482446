// Package hive is the format of plain files, whose key=value folders are their partitions.
package hive

import (
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/format"
	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/partition"
	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/view"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// A Walk reads partitions from the names of folders, while a store looks for a table's files.
type Walk struct {
	spec   format.Spec
	filter partition.Filter

	mu     sync.Mutex
	pruned []pair // the folders that were not entered
}

// New starts a walk.
func New(spec format.Spec) *Walk {
	return &Walk{spec: spec, filter: partition.NewFilter(spec.Key, spec.Partitions)}
}

// pair is what a folder's name says.
type pair struct {
	key   string
	value partition.Value
}

// segments returns the names along a path, less a URL's scheme.
func segments(path string) []string {
	if store.IsURL(path) {
		return strings.Split(strings.TrimSuffix(path, "/"), "/")[2:]
	}
	return strings.Split(filepath.ToSlash(filepath.Clean(path)), "/")
}

func parsePartition(folder string) (_ pair, ok bool) {
	key, value, ok := strings.Cut(folder, "=")
	return pair{unescape(key), partition.Value(unescape(value))}, ok && key != ""
}

// unescape decodes each %XX, and as Hive does leaves all else alone.
func unescape(text string) string {
	if !strings.Contains(text, "%") {
		return text
	}
	var plain []byte
	for i := 0; i < len(text); i++ {
		char := text[i]
		if char == '%' && i+2 < len(text) {
			if code, err := strconv.ParseUint(text[i+1:i+3], 16, 8); err == nil {
				char, i = byte(code), i+2
			}
		}
		plain = append(plain, char)
	}
	return string(plain)
}

// Enter reports whether a folder may hold wanted files. It is safe for concurrent use.
func (w *Walk) Enter(folder string) bool {
	names := segments(folder)
	p, ok := parsePartition(names[len(names)-1])
	if !ok || !w.filter.Excludes(p.key, p.value) {
		return true
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.pruned = append(w.pruned, p)
	return false
}

// Wants reports whether a file, given by its path from a table's folder, lies in wanted partitions.
func (w *Walk) Wants(path string) bool {
	return !slices.ContainsFunc(partitionsOf(path), func(p pair) bool { return w.filter.Excludes(p.key, p.value) })
}

// partitionsOf returns the partitions that a file lies in, the outermost first.
func partitionsOf(path string) (partitions []pair) {
	names := segments(path)
	for _, folder := range names[:len(names)-1] {
		if p, ok := parsePartition(folder); ok {
			partitions = append(partitions, p)
		}
	}
	return partitions
}

// followsSibling reports whether a file lies in the same folder as the one before it.
func followsSibling(objects []store.Object, i int) bool {
	folder := func(o store.Object) string {
		return o.Path[:strings.LastIndexAny(o.Path, "/"+string(filepath.Separator))+1]
	}
	return i > 0 && folder(objects[i]) == folder(objects[i-1])
}

// List returns the wanted files among those that the walk found.
func (w *Walk) List(ledger *memory.Ledger, objects []store.Object) ([]format.File, error) {
	var names format.Packer
	for i := range objects {
		names.Pack(&objects[i])
	}
	t := &table{ledger: ledger}
	place := func(p pair) int {
		if partition.IndexByName(t.keys, p.key) < 0 {
			t.keys = append(t.keys, column.Field{Name: p.key, Partition: true})
		}
		return partition.IndexByName(t.keys, p.key)
	}
	for i, object := range objects {
		if followsSibling(objects, i) {
			continue
		}
		for _, p := range partitionsOf(object.Path) {
			place(p)
		}
	}
	slices.SortFunc(w.pruned, func(a, b pair) int { return strings.Compare(a.key, b.key) })
	for _, p := range w.pruned {
		place(p)
	}
	files := make([]format.File, len(objects))
	for i, object := range objects {
		if followsSibling(objects, i) {
			files[i] = format.File{Object: object, Rows: files[i-1].Rows}
			continue
		}
		rows := &folder{t, slices.Repeat([]partition.Value{partition.Null}, len(t.keys))}
		for _, p := range partitionsOf(object.Path) {
			rows.values[place(p)] = p.value
		}
		files[i] = format.File{Object: object, Rows: rows}
	}
	seen := partition.ValuesOf(files, len(t.keys))
	for _, p := range w.pruned {
		seen[place(p)][p.value] = true
	}
	for k := range t.keys {
		t.keys[k] = typed(t.keys[k], seen[k], idTypes)
	}
	files, err := partition.Select(w.filter, files, t.keys, seen, w.spec.Warn)
	if k := partition.IndexByName(t.keys, w.spec.Value); k >= 0 && k != partition.IndexByName(t.keys, w.spec.Row) && k != partition.IndexByName(t.keys, w.spec.Col) {
		t.keys[k] = typed(t.keys[k], seen[k], valueTypes)
	}
	return files, err
}

// keyType is a type that a key may have, if all its values fit.
type keyType struct {
	column.Type
	exact bool // and are spelt as we would, so that no two become one id
}

var (
	idTypes    = []keyType{{column.Int, true}, {column.Uint, true}}
	valueTypes = []keyType{{column.Int, false}, {column.Uint, false}, {column.Float, false}, {column.Bool, false}}
)

// typed gives a key the first type that all its values fit, or else String.
func typed(key column.Field, values partition.Set, types []keyType) column.Field {
	key.Type, key.Spelt, key.Untyped = column.String, false, len(values) == 1 && values[partition.Null]
	if i := slices.IndexFunc(types, func(t keyType) bool { return t.fits(values) }); i >= 0 {
		key.Type, key.Spelt = types[i].Type, types[i].exact
	}
	key.Declared = "a partition key of type " + key.Type.String()
	return key
}

func (t keyType) fits(values partition.Set) bool {
	for value := range values {
		if !view.Fits(t.Type, value) {
			return false
		}
		if t.exact && (string(value) != value.Meaning() || value == "-0" || value[0] == '+') {
			return false
		}
	}
	return true
}
