package dataset

import (
	"cmp"
	"context"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/publish"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// Options are a job's output keys. A zero value stands for the default.
type Options struct {
	Store                       store.Store // for a Path that is a URL
	Path                        string      // a folder, or one file if it ends in .parquet
	COO                         bool
	RowName, ColName, ValueName string
	ValueType                   string // "float32" or "float64"
	Compression                 string
	RowGroupSize, FileSize      int64
	IfExists                    string   // "error", "overwrite" or "skip"
	Inputs                      []string // paths and files that the output must not overlap
}

// Schema describes the rows that a [Writer] is given.
type Schema struct {
	Row, Col   column.Type // Int, Uint, String, Binary or UUID
	Float      bool        // values are float64 words, not int64
	ColsSorted bool        // false when a row's entries are in rank order
	Shuffled   bool        // rows come in any order, and may come again
	NoValues   bool        // only positions are stored
}

// Stats describes a published output.
type Stats struct {
	Rows    int64 // a row that continues over several records counts once
	Entries int64
	Files   int
	Bytes   int64
	Skipped bool // another run published first, and IfExists is "skip"
}

func (o Options) singleFile() bool { return strings.EqualFold(filepath.Ext(o.Path), ".parquet") }

// Check reports whether the output may be written, or is to be skipped because
// it exists. It changes nothing.
func Check(ctx context.Context, o Options) (skip bool, err error) {
	if err := o.validate(); err != nil {
		return false, err
	}
	return publish.Check(ctx, o.target())
}

func (o Options) target() publish.Options {
	return publish.Options{
		Store: o.Store, Path: o.Path, SingleFile: o.singleFile(), Suffix: ".parquet", IfExists: o.IfExists, Inputs: o.Inputs,
		IsOurs: func(_ string, file io.ReaderAt, size int64) (bool, error) { return parquet.IsResult(file, size) },
	}
}

func (o Options) names() [parquet.ResultColumns]string {
	col, value := "cols", "vals"
	if o.COO {
		col, value = "col", "value"
	}
	return [...]string{cmp.Or(o.RowName, "row"), cmp.Or(o.ColName, col), cmp.Or(o.ValueName, value)}
}

func (o Options) validate() error {
	if o.Path == "" {
		return fault.Job.Errorf("output.path is empty (name a folder, or a .parquet file)")
	}
	if o.RowGroupSize < 0 || o.FileSize < 0 {
		return fault.Job.Errorf("output.row_group_size and output.file_size cannot be negative")
	}
	for _, choice := range []struct {
		key, value string
		allowed    []string
	}{
		{"value_type", o.ValueType, []string{"float32", "float64"}},
		{"compression", o.Compression, parquet.ResultCodecs()},
		{"if_exists", o.IfExists, []string{"error", "overwrite", "skip"}},
	} {
		if choice.value != "" && !slices.Contains(choice.allowed, choice.value) {
			return fault.Job.Errorf("output.%s is %q (use one of %s)", choice.key, choice.value, strings.Join(choice.allowed, ", "))
		}
	}
	names := o.names()
	for i, name := range names {
		// Spark and DuckDB ignore letter case in names.
		if slices.ContainsFunc(names[:i], func(other string) bool { return strings.EqualFold(name, other) }) {
			return fault.Job.Errorf("two output columns would be named %q (give each its own name in output.columns)", name)
		}
	}
	return nil
}

func (o Options) resultSchema(s Schema) *parquet.ResultSchema {
	return &parquet.ResultSchema{
		COO: o.COO, Names: o.names(), Row: s.Row, Col: s.Col, ColsSorted: s.ColsSorted, Float: s.Float,
		FloatBits: map[string]int{"float32": 32, "float64": 64}[o.ValueType], Codec: cmp.Or(o.Compression, "snappy"),
		Shuffled: s.Shuffled, NoValues: s.NoValues,
	}
}
