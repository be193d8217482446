package lake

import (
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
)

// hive reads partitions from the names of folders.
type hive struct {
	spec   Spec
	filter filter

	mu     sync.Mutex
	pruned []partition // the folders that were not entered
}

type partition struct {
	key   string
	value partitionValue
}

// segments returns the names along a path, less a URL's scheme.
func segments(path string) []string {
	if store.IsURL(path) {
		return strings.Split(strings.TrimSuffix(path, "/"), "/")[2:]
	}
	return strings.Split(filepath.ToSlash(filepath.Clean(path)), "/")
}

func parsePartition(folder string) (_ partition, ok bool) {
	key, value, ok := strings.Cut(folder, "=")
	return partition{unescape(key), partitionValue(unescape(value))}, ok && key != ""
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

func (h *hive) enter(folder string) bool {
	names := segments(folder)
	p, ok := parsePartition(names[len(names)-1])
	if !ok || !h.filter.excludes(p.key, p.value) {
		return true
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.pruned = append(h.pruned, p)
	return false
}

// partitionsOf returns the partitions that a file lies in, the outermost first.
func partitionsOf(path string) (partitions []partition) {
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

func (h *hive) list(objects []store.Object, t *table) ([]File, error) {
	place := func(p partition) int {
		if indexByName(t.keys, p.key) < 0 {
			t.keys = append(t.keys, column.Field{Name: p.key, Partition: true})
		}
		return indexByName(t.keys, p.key)
	}
	for i, object := range objects {
		if followsSibling(objects, i) {
			continue
		}
		for _, p := range partitionsOf(object.Path) {
			place(p)
		}
	}
	slices.SortFunc(h.pruned, func(a, b partition) int { return strings.Compare(a.key, b.key) })
	for _, p := range h.pruned {
		place(p)
	}
	files := make([]File, len(objects))
	for i, object := range objects {
		if followsSibling(objects, i) {
			files[i] = File{Object: object, table: t, values: files[i-1].values}
			continue
		}
		files[i] = File{Object: object, table: t, values: slices.Repeat([]partitionValue{null}, len(t.keys))}
		for _, p := range partitionsOf(object.Path) {
			files[i].values[place(p)] = p.value
		}
	}
	seen := valuesOf(files, len(t.keys))
	for _, p := range h.pruned {
		seen[place(p)][p.value] = true
	}
	for k := range t.keys {
		t.keys[k] = typed(t.keys[k], seen[k], idTypes)
	}
	files, err := h.filter.apply(files, t.keys, seen)
	if k := indexByName(t.keys, h.spec.Value); k >= 0 && k != indexByName(t.keys, h.spec.Row) && k != indexByName(t.keys, h.spec.Col) {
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
func typed(key column.Field, values valueSet, types []keyType) column.Field {
	key.Type, key.Untyped = column.String, len(values) == 1 && values[null]
	if i := slices.IndexFunc(types, func(t keyType) bool { return t.fits(values) }); i >= 0 {
		key.Type = types[i].Type
	}
	key.Declared = "a partition key of type " + key.Type.String()
	return key
}

func (t keyType) fits(values valueSet) bool {
	for value := range values {
		if _, ok := parseConstant(column.Field{Type: t.Type}, value); !ok {
			return false
		}
		if t.exact && (string(value) != value.meaning() || value == "-0" || value[0] == '+') {
			return false
		}
	}
	return true
}

// withKeys appends the partition keys to a file's columns. One that the file holds itself is read from the file.
func (f File) withKeys(content column.File) (column.File, error) {
	own := content.Fields()
	v := &view{inner: content, ledger: f.table.ledger, counter: plainColumn(own)}
	for i, field := range own {
		v.addStored(field, i)
	}
	for k, key := range f.table.keys {
		if indexByName(own, key.Name) >= 0 {
			continue
		}
		if err := v.addConstant(key, f.values[k]); err != nil {
			return nil, err
		}
	}
	return v, nil
}

// plainColumn picks a column with one element for each record, if there is any.
func plainColumn(fields []column.Field) []int {
	if i := slices.IndexFunc(fields, func(f column.Field) bool { return !f.List && f.Type != column.Unsupported }); i >= 0 {
		return []int{i}
	}
	return nil
}
