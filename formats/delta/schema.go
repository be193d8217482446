package delta

import (
	"cmp"
	"encoding/json"
	"fmt"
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
	"columnMapping", "deletionVectors", "v2Checkpoint",
	// These allow column types that are neither ids nor values, or bind only those who vacuum.
	"timestampNtz", "variantType", "variantType-preview", "vacuumProtocolCheck",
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

type schemaField struct {
	Name     string          `json:"name"`
	Type     json.RawMessage `json:"type"`
	Metadata struct {
		ID       int    `json:"delta.columnMapping.id"`
		Physical string `json:"delta.columnMapping.physicalName"`
	} `json:"metadata"`
}

// Columns returns the table's columns, in its order.
func (m Metadata) Columns(p Protocol) ([]Column, error) {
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
	var columns []Column
	byName := map[string]int{}
	for i, field := range schema.Fields {
		c := Column{Field: describe(field.Type), Physical: field.Name}
		c.Name = field.Name
		if mapping != "none" {
			c.Physical = field.Metadata.Physical
		}
		if mapping == "id" {
			c.ID = field.Metadata.ID
		}
		if c.Physical == "" || mapping == "id" && c.ID == 0 {
			return nil, damaged("the schema does not say where column %q is stored", c.Name)
		}
		columns, byName[strings.ToLower(c.Name)] = append(columns, c), i
	}
	for _, name := range m.PartitionColumns {
		i, known := byName[strings.ToLower(name)]
		if !known {
			return nil, damaged("the partition column %q is not in the schema", name)
		}
		columns[i].Partition = true
	}
	return columns, nil
}

var primitives = map[string]column.Type{
	"boolean": column.Bool, "byte": column.Int, "short": column.Int, "integer": column.Int, "long": column.Int,
	"float": column.Float, "double": column.Float, "string": column.String, "binary": column.Binary,
}

// describe makes sense of a type, which is a name or an object. What it does not know is Unsupported.
func describe(declared json.RawMessage) column.Field {
	var name string
	if json.Unmarshal(declared, &name) == nil {
		return describePrimitive(name)
	}
	var nested struct {
		Type    string `json:"type"`
		Element string `json:"elementType"`
	}
	if json.Unmarshal(declared, &nested) != nil || nested.Type != "array" {
		return column.Field{Declared: cmp.Or(nested.Type, "of an unknown type")}
	}
	field := describePrimitive(nested.Element)
	field.List, field.Declared = true, "array<"+field.Declared+">"
	return field
}

func describePrimitive(name string) column.Field {
	const maxScale = 38
	field := column.Field{Type: primitives[name], Declared: name}
	var precision, scale int
	if _, err := fmt.Sscanf(name, "decimal(%d,%d)", &precision, &scale); err == nil && scale >= 0 && scale <= maxScale {
		field.Type, field.Scale = column.Decimal, scale
	}
	return field
}
