package pipeline

import (
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
)

func (r rules) output(o Output) {
	r.place("output.path", o.Path)
	if o.Path == "" {
		r.Missing("output.path", "give a folder, or a file that ends in .parquet, .arrow, .csv or .mtx")
	}
	r.oneOf("output.format", o.Format, outputFormatChoices...)
	r.oneOf("output.layout", o.Layout, layoutChoices...)
	r.distinct(o.options().Names())
	r.oneOf("output.sort", o.Sort, sortChoices...)
	r.oneOf("output.value_type", o.ValueType, valueTypeChoices...)
	r.oneOf("output.compression", o.Compression, compressionChoices...)
	r.sizeAtLeast("output.row_group_size", o.RowGroupSize, 1)
	r.sizeAtLeast("output.file_size", o.FileSize, 1)
	r.oneOf("output.if_exists", o.IfExists, ifExistsChoices...)
	for _, conflict := range o.options().Conflicts() {
		r.Add("output."+conflict.Key, "%s", conflict.Reason)
	}
}

// distinct ignores letter case, as DuckDB and Spark do when they read the result.
func (r rules) distinct(names [3]string) {
	if row, col, value := names[0], names[1], names[2]; strings.EqualFold(row, col) || strings.EqualFold(row, value) || strings.EqualFold(col, value) {
		r.Add("output.columns", "the names %q, %q and %q must differ, in more than letter case", row, col, value)
	}
}

func (o Output) options() dataset.Options {
	return dataset.Options{
		Path: o.Path, Format: o.Format, Layout: o.Layout, RowName: o.Columns.Row, ColName: o.Columns.Col, ValueName: o.Columns.Value,
		ValueType: o.ValueType, Compression: o.Compression, RowGroupSize: o.RowGroupSize, FileSize: o.FileSize,
		NoFormulaGuard: o.NoFormulaGuard, IfExists: o.IfExists,
	}
}

// output returns the output's keys as the writer takes them.
func (r *run) output(inputs []string) dataset.Options {
	o := r.job.Output.options()
	o.Store, o.Inputs = r.store, inputs
	return o
}
