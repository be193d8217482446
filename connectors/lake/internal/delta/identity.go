package delta

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/format"
	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/partition"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/delta"
)

// spellSchema returns the schema's part of a file's identity. Stored work holds a hash of it, so it
// starts with the columns as the first release saw them. Nested fields follow
// only where the job may use them.
func (t *table) spellSchema(spec format.Spec) string {
	var (
		keys    []column.Field
		columns []delta.Column
		further strings.Builder
	)
	for _, key := range t.keys {
		if key.Type == column.Date {
			key.Type = column.String
		}
		keys = append(keys, asReleased(key))
	}
	for _, f := range t.fields {
		if !f.Nested {
			columns = append(columns, delta.Column{Field: asReleased(f.Field), Physical: f.Physical})
		} else if mayUse(spec, f.Name) {
			fmt.Fprintf(&further, " %q %q %d %q", f.Name, f.Physical, f.ID, f.Declared)
		}
	}
	return partition.KeysIdentity(keys) + " " + partition.SliceIdentity("delta.Column", columns, func(c delta.Column) string {
		return fmt.Sprintf("delta.Column{Field:%s, Physical:%q}", partition.FieldIdentity(c.Field), c.Physical)
	}) + further.String()
}

func asReleased(field column.Field) column.Field {
	if field.Type == column.Date || field.Type.IsTimestamp() {
		field.Type = column.Unsupported
	}
	field.List = field.List && field.Declared != "array"
	return field
}

// mayUse reports whether the job may pick a field, one that holds it, or one inside it.
func mayUse(spec format.Spec, name string) bool {
	name = strings.ToLower(name) + "."
	return spec.Row == "" || spec.Col == "" || slices.ContainsFunc([]string{spec.Row, spec.Col, spec.Value}, func(picked string) bool {
		picked = strings.ToLower(picked) + "."
		return strings.HasPrefix(name, picked) || strings.HasPrefix(picked, name)
	})
}
