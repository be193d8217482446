package pipeline

import "cmp"

// Job describes one product, Left × Right, and where it goes. Its fields
// mirror the keys of a job file. Left, Right and Output.Path are required;
// everywhere else, the zero value means the default.
//
// Fields may be added to these types, so name them in literals.
type Job struct {
	Left, Right Matrix
	Output      Output
	Engine      Engine
}

// Matrix is an input: either a Ref and nothing else, or Paths and their options.
type Matrix struct {
	// Ref is "left", "left.T", "right" or "right.T": that matrix after its
	// options, and with ".T" transposed. Its files are read once.
	Ref string

	Paths      []string // files, folders or globs
	Format     string   // "parquet" or "arrow"; by default from the content, then the name
	Columns    Columns  // by default, recognised by their names
	Nulls      string   // "error" (the default) or "skip"
	Duplicates string   // "sum" (the default), "min", "max" or "error"
	Transpose  bool
}

// Columns says where a table keeps its entries. Without Value, every entry is 1.
type Columns struct {
	Row, Col, Value Column
}

// Column picks a column by its Name, or else by its Position, counted from 1.
type Column struct {
	Name     string
	Position int
}

// Output says where and how the product is written.
type Output struct {
	Path         string // a folder; or one file, if it ends in ".parquet"
	Format       string // "parquet"
	Layout       string // "csr" (the default) or "coo"
	Columns      ColumnNames
	ValueType    string // "float32" or "float64"; by default as computed
	Compression  string // "snappy" (the default), "zstd", "gzip" or "none"
	RowGroupSize int64  // a target in bytes; by default up to 64 MiB
	FileSize     int64  // a target in bytes; by default 512 MiB
	IfExists     string // "error" (the default), "overwrite" or "skip"
}

// ColumnNames renames the output's columns. The defaults are row, cols and
// vals in the csr layout, and row, col and value in the coo layout.
type ColumnNames struct {
	Row, Col, Value string
}

// Engine bounds the resources of a run. Sizes are in bytes.
type Engine struct {
	Memory    int64   // peak resident memory, at least 128 MiB; by default half of what the machine allows
	Threads   int     // by default GOMAXPROCS
	BlockSize int64   // from 4 KiB to 64 MiB; by default 1 MiB
	Alpha     float64 // the share of the longest row that each thread buffers, up to 1; by default 0.125
	TempDir   string  // the folder for scratch files; by default the system's
	MaxTemp   int64   // the most scratch to use; by default no cap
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
