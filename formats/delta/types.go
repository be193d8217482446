package delta

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// Nested fields beyond these bounds are not listed. A path repeats its parents'
// names, so a small schema could otherwise stand for gigabytes of them.
const (
	maxFieldDepth = 64
	maxPathBytes  = 4 << 20
)

var primitives = map[string]column.Type{
	"boolean": column.Bool, "byte": column.Int, "short": column.Int, "integer": column.Int, "long": column.Int,
	"float": column.Float, "double": column.Float, "string": column.String, "binary": column.Binary,
	"date": column.Date, "timestamp": column.InstantMicros, "timestamp_ntz": column.LocalMicros,
}

// schemaWalk lists the fields of a schema, in the order that [column.Field] describes.
type schemaWalk struct {
	fields    []Field
	pathBytes int
}

// nesting is what the types from a column down to some field add up to.
type nesting struct {
	mapping      string
	depth, lists int
}

// member returns a JSON object's member, or the zero T if there is none of that type.
func member[T any](object any, name string) T {
	members, _ := object.(map[string]any)
	value, _ := members[name].(T)
	return value
}

// describe gives field i its type, and appends the fields inside it. What it does not know is Unsupported.
func (w *schemaWalk) describe(i int, declared any, at nesting) {
	field := &w.fields[i].Field
	field.Declared = cmp.Or(member[string](declared, "type"), "of an unknown type")
	isArray := field.Declared == "array"
	for member[string](declared, "type") == "array" {
		declared = member[any](declared, "elementType")
		at.lists++
	}
	field.List = at.lists > 0
	if name, isPrimitive := declared.(string); isPrimitive {
		if at.lists <= 1 {
			field.Type, field.Scale = describePrimitive(name)
		}
		if !isArray {
			field.Declared = name
		} else if at.lists == 1 {
			field.Declared = "array<" + name + ">"
		}
		return
	}
	isVector := false
	if member[string](declared, "type") == "udt" { // it is stored as its SQL type, whose fields are not mapped
		isVector = strings.HasSuffix(member[string](declared, "class"), ".VectorUDT")
		if declared, at.mapping = member[any](declared, "sqlType"), "none"; member[string](declared, "type") != "struct" {
			return
		}
	}
	at.depth++
	switch member[string](declared, "type") {
	case "map":
		field.Container = column.Map
		at.lists++
		for _, name := range []string{"key", "value"} {
			w.appendNested(i, Column{Field: column.Field{Name: name}, Physical: name}, member[any](declared, name+"Type"), at)
		}
	case "struct":
		if field.Container = column.Struct; isVector {
			field.Container = column.MLVector
		}
		for _, child := range member[[]any](declared, "fields") {
			f, about := schemaField{Name: member[string](child, "name"), Type: member[any](child, "type")}, member[any](child, "metadata")
			f.Metadata.ID = int(member[float64](about, "delta.columnMapping.id"))
			f.Metadata.Physical = member[string](about, "delta.columnMapping.physicalName")
			if c, stored := f.column(at.mapping); stored {
				w.appendNested(i, c, f.Type, at)
			}
		}
	}
}

func (w *schemaWalk) appendNested(parent int, c Column, declared any, at nesting) {
	prefix := w.fields[parent].Name
	if w.pathBytes += len(prefix) + len(c.Name); w.pathBytes > maxPathBytes || at.depth > maxFieldDepth {
		return
	}
	c.Name, c.Nested = prefix+"."+c.Name, true
	w.fields = append(w.fields, Field{c, parent})
	w.describe(len(w.fields)-1, declared, at)
}

func describePrimitive(name string) (_ column.Type, scale int) {
	const maxScale = 38
	var precision int
	if _, err := fmt.Sscanf(name, "decimal(%d,%d)", &precision, &scale); err == nil && scale >= 0 && scale <= maxScale {
		return column.Decimal, scale
	}
	return primitives[name], 0
}
