package pipeline

// Job describes one product, Left × Right, and where it goes. Its fields
// mirror the keys of a job file. Left, Right and Output.Path are required;
// everywhere else, the zero value means the default.
//
// Fields may be added to these types, so name them in literals.
type Job struct {
	Left, Right Matrix
	Multiply    Multiply
	Output      Output
	Engine      Engine
}

// Matrix is an input: either a Ref and nothing else, or Paths and their options.
type Matrix struct {
	// Ref is "left", "left.T", "right" or "right.T": that matrix after its
	// options, and with ".T" transposed. Its files are read once.
	Ref string

	Paths      []string            // files, folders or globs, local or in buckets
	Format     string              // "parquet", "arrow", "delta", "csv", "mtx" or "jsonl"; by default from the content, then the name
	Columns    Columns             // by default, recognised by their names
	Partitions map[string][]string // the values to read of each Hive or Delta partition key; by default all
	Version    *int64              // of a Delta table; by default the newest
	Text       Text
	NullValues []string // the spellings of null in delimited text; nil for the usual ones, and empty for none
	Nulls      string   // "error" (the default) or "skip"
	Symmetrize bool     // add (j, i) for every (i, j) off the diagonal
	Duplicates string   // "sum" (the default), "min", "max" or "error"
	Binary     bool     // every distinct entry becomes 1
	Transpose  bool
	Triangle   string // "all" (the default), "upper" (row ≤ col) or "lower"
	NoDiagonal bool   // the key diagonal: false
}

// Text settles what a delimited file leaves open. By default, each is told from the file.
type Text struct {
	Delimiter string // one or more characters, "tab" or "whitespace"
	Header    *bool  // whether a line names the columns
	Encoding  string // a name of the WHATWG Encoding Standard, such as "utf-8" or "gbk"
	Decimal   string // "." or ","
	IDType    string // "integer" or "string"
	Quote     string // one character, or "none"
	Escape    string // of a quote inside quotes: "backslash" or "double"
	Comment   string // the characters that start a comment, or "none"
	Trim      *bool  // whether to cut the spaces around fields
}

// Multiply says how the product is computed and which of its entries are kept.
// Its options apply in the order of the fields.
type Multiply struct {
	// Semiring is "plus_times" (the default), "plus_pair", "min_plus",
	// "max_plus", "max_times", "max_min" or "or_and".
	Semiring      string
	Mask, Exclude *Matrix // keep only, or drop, the positions that these store
	Triangle      string  // "all" (the default), "upper" (row ≤ col) or "lower"
	NoDiagonal    bool    // the key diagonal: false
	Similarity    string  // "cosine" on values; "jaccard", "dice" or "overlap" on stored positions
	DropZeros     bool
	MinValue      *float64 // keep values that are at least this
	TopK          int      // keep the best so many of each row; by default all
	Rank          string   // what is best: "largest" (the default) or "smallest"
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
	Path           string // a folder; or one file, if it ends in ".parquet", ".arrow", ".csv" or ".mtx"
	Format         string // "parquet", "arrow", "csv" or "mtx"; by default from the name, or else "parquet"
	Layout         string // "csr" (the default) or "coo" (the default, and the only one, for text)
	Columns        ColumnNames
	Sort           string // the order within a row: "col" (the default), or "rank" for the best first
	ValueType      string // "float32" or "float64"; by default as computed
	Compression    string // "snappy" (the default), "zstd", "gzip" or "none"
	RowGroupSize   int64  // a target in bytes; by default up to 64 MiB
	FileSize       int64  // a target in bytes; by default 512 MiB
	IfExists       string // "error" (the default), "overwrite" or "skip"
	NoFormulaGuard bool   // the key formula_guard: false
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
	WorkDir   string  // a folder or bucket URL that keeps block files and checkpoints; by default none
}

// The keys of a job's matrices.
const (
	leftKey    = "left"
	rightKey   = "right"
	maskKey    = "multiply.mask"
	excludeKey = "multiply.exclude"
)
