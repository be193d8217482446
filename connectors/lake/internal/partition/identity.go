package partition

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// Stored work holds a hash of each file's identity, so these spellings keep the
// Go syntax, the type names and the struct fields that they were released with.

// Identity spells values for a file's identity.
func Identity(values []Value) string {
	return SliceIdentity("lake.partitionValue", values, func(v Value) string { return strconv.Quote(string(v)) })
}

// KeysIdentity spells keys for a file's identity.
func KeysIdentity(keys []column.Field) string {
	return SliceIdentity("column.Field", keys, FieldIdentity)
}

// FieldIdentity spells a column for a file's identity.
func FieldIdentity(f column.Field) string {
	return fmt.Sprintf("column.Field{Name:%q, Type:%#x, List:%t, Untyped:%t, Scale:%d, ID:%d, Partition:%t, Declared:%q}",
		f.Name, uint8(f.Type), f.List, f.Untyped, f.Scale, f.ID, f.Partition, f.Declared)
}

// SliceIdentity spells a slice whose elements' type has that name.
func SliceIdentity[T any](typeName string, elements []T, spell func(T) string) string {
	if elements == nil {
		return "[]" + typeName + "(nil)"
	}
	spelt := make([]string, len(elements))
	for i, element := range elements {
		spelt[i] = spell(element)
	}
	return "[]" + typeName + "{" + strings.Join(spelt, ", ") + "}"
}
