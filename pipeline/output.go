package pipeline

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
)

func (r rules) output(o Output) {
	if o.Path == "" {
		r.Missing("output.path", "give a folder, or a file that ends in .parquet")
	}
	if ending := filepath.Ext(o.Path); slices.Contains([]string{".arrow", ".csv", ".mtx"}, strings.ToLower(ending)) {
		r.Add("output.path", "the output is Parquet, so it cannot end in %s: give a folder, or a file that ends in .parquet", ending)
	}
	r.oneOf("output.format", o.Format, "parquet")
	r.oneOf("output.layout", o.Layout, "csr", "coo")
	r.distinct(o.columnNames())
	r.oneOf("output.sort", o.Sort, "col", "rank")
	r.oneOf("output.value_type", o.ValueType, "float32", "float64")
	r.oneOf("output.compression", o.Compression, "snappy", "zstd", "gzip", "none")
	r.sizeAtLeast("output.row_group_size", o.RowGroupSize, 1)
	r.sizeAtLeast("output.file_size", o.FileSize, 1)
	r.oneOf("output.if_exists", o.IfExists, "error", "overwrite", "skip")
}

// distinct ignores letter case, as DuckDB and Spark do when they read the result.
func (r rules) distinct(n ColumnNames) {
	if strings.EqualFold(n.Row, n.Col) || strings.EqualFold(n.Row, n.Value) || strings.EqualFold(n.Col, n.Value) {
		r.Add("output.columns", "the names %q, %q and %q must differ, in more than letter case", n.Row, n.Col, n.Value)
	}
}

// columnNames returns the names that the output's columns get.
func (o Output) columnNames() ColumnNames {
	usual := ColumnNames{Row: "row", Col: "cols", Value: "vals"}
	if o.Layout == "coo" {
		usual = ColumnNames{Row: "row", Col: "col", Value: "value"}
	}
	return ColumnNames{
		Row:   cmp.Or(o.Columns.Row, usual.Row),
		Col:   cmp.Or(o.Columns.Col, usual.Col),
		Value: cmp.Or(o.Columns.Value, usual.Value),
	}
}

// output returns the output's keys as the writer takes them.
func (r *run) output(inputs []string) dataset.Options {
	o := r.job.Output
	names := o.columnNames()
	return dataset.Options{
		Store: r.store, Path: o.Path, COO: o.Layout == "coo", RowName: names.Row, ColName: names.Col, ValueName: names.Value,
		ValueType: o.ValueType, Compression: o.Compression, RowGroupSize: o.RowGroupSize, FileSize: o.FileSize,
		IfExists: o.IfExists, Inputs: inputs,
	}
}
