package delta

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// Protocol says what a reader must understand.
type Protocol struct {
	ReaderVersion  int64    `json:"minReaderVersion"`
	ReaderFeatures []string `json:"readerFeatures"`
}

var knownFeatures = []string{
	"columnMapping", "deletionVectors", "v2Checkpoint", "timestampNtz", "typeWidening", "typeWidening-preview",
	// These concern a column type that is neither an id nor a value, or bind only those who vacuum.
	"variantType", "variantType-preview", "variantShredding", "variantShredding-preview", "vacuumProtocolCheck",
}

// WidensTypes reports whether a file may hold a column in a narrower type than the schema's.
func (p Protocol) WidensTypes() bool {
	return slices.Contains(p.ReaderFeatures, "typeWidening") || slices.Contains(p.ReaderFeatures, "typeWidening-preview")
}

// Check refuses a table that this package would misread.
func (p Protocol) Check() error {
	const advice = "export the table to plain Parquet"
	if p.ReaderVersion < 1 || p.ReaderVersion > 3 {
		return fault.Job.Errorf("Delta reader version %d is not supported (%s)", p.ReaderVersion, advice)
	}
	unknown := slices.DeleteFunc(slices.Clone(p.ReaderFeatures), func(name string) bool { return slices.Contains(knownFeatures, name) })
	if len(unknown) > 0 {
		return fault.Job.Errorf("the table needs Delta reader features that are not supported: %q (drop them with ALTER TABLE ... DROP FEATURE, or %s)", unknown, advice)
	}
	return nil
}

// Metadata describes a table.
type Metadata struct {
	ID     string `json:"id"` // new for each table that is created
	Format struct {
		Provider string `json:"provider"`
	} `json:"format"`
	SchemaJSON       string            `json:"schemaString"`
	PartitionColumns []string          `json:"partitionColumns"`
	Configuration    map[string]string `json:"configuration"`
}

// Column is a top-level column of a table. Its ID is set if files are matched by that.
type Column struct {
	column.Field
	Physical string // its name in files and in partition values
}

// Field is a column, or a field inside one. A nested field's Name is its dotted
// path, and its Physical is only the last step of its path in files.
type Field struct {
	Column
	Parent int // the index of the field that holds it, or -1
}

type schemaField struct {
	Name     string `json:"name"`
	Type     any    `json:"type"` // a name, or an object
	Metadata struct {
		ID       int    `json:"delta.columnMapping.id"`
		Physical string `json:"delta.columnMapping.physicalName"`
	} `json:"metadata"`
}

// Columns returns the table's columns, in its order.
func (m Metadata) Columns(p Protocol) (columns []Column, err error) {
	fields, err := m.Fields(p)
	for _, field := range fields {
		if !field.Nested {
			columns = append(columns, field.Column)
		}
	}
	return columns, err
}

// Fields returns the table's columns and then their nested fields, each after the one that holds it.
func (m Metadata) Fields(p Protocol) ([]Field, error) {
	if provider := cmp.Or(m.Format.Provider, "parquet"); !strings.EqualFold(provider, "parquet") {
		return nil, fault.Job.Errorf("Delta tables of %q files are not supported (export the table to plain Parquet)", provider)
	}
	mapping := "none"
	if p.ReaderVersion == 2 || slices.Contains(p.ReaderFeatures, "columnMapping") {
		mapping = strings.ToLower(cmp.Or(m.Configuration["delta.columnMapping.mode"], mapping))
	}
	if mapping != "none" && mapping != "name" && mapping != "id" {
		return nil, fault.Job.Errorf("Delta column mapping by %q is not supported (export the table to plain Parquet)", mapping)
	}
	var schema struct {
		Fields []schemaField `json:"fields"`
	}
	if strings.Count(m.SchemaJSON, ",") > maxLineValues {
		return nil, damaged("the schema has more than %d values", maxLineValues)
	}
	if err := json.Unmarshal([]byte(m.SchemaJSON), &schema); err != nil {
		return nil, damaged("the schema: %v", err)
	}
	w := schemaWalk{fields: make([]Field, len(schema.Fields))}
	byName := map[string]int{}
	for i, field := range schema.Fields {
		c, stored := field.column(mapping)
		if !stored {
			return nil, damaged("the schema does not say where column %q is stored", c.Name)
		}
		w.fields[i], byName[strings.ToLower(c.Name)] = Field{c, -1}, i
		w.describe(i, field.Type, nesting{mapping: mapping})
	}
	for _, name := range m.PartitionColumns {
		i, known := byName[strings.ToLower(name)]
		if !known {
			return nil, damaged("the partition column %q is not in the schema", name)
		}
		w.fields[i].Partition = true
	}
	return w.fields, nil
}

// column gives a field its names, and reports whether the schema says where it is stored.
func (f schemaField) column(mapping string) (c Column, stored bool) {
	c.Name, c.Physical = f.Name, f.Name
	if mapping != "none" {
		c.Physical = f.Metadata.Physical
	}
	if mapping == "id" {
		c.ID = f.Metadata.ID
	}
	return c, c.Physical != "" && (mapping != "id" || c.ID != 0)
}
