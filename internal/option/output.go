package option

// OutputFormats are the formats that can be written.
var OutputFormats = Set[Format]{All: []Format{Parquet, Arrow, CSV, MTX}}

// Layout says what a record of the output holds.
type Layout string

// The layouts.
const (
	CSR Layout = "csr" // a row
	COO Layout = "coo" // an entry
)

// Layouts are the values of output.layout.
var Layouts = Set[Layout]{All: []Layout{CSR, COO}}

// Sort is the order of a row's entries in the output.
type Sort string

// The orders.
const (
	ByCol  Sort = "col"
	ByRank Sort = "rank"
)

// Sorts are the values of output.sort.
var Sorts = Set[Sort]{All: []Sort{ByCol, ByRank}, Default: ByCol}

// ValueType is the type that the output's values are converted to.
type ValueType string

// The value types.
const (
	Float32 ValueType = "float32"
	Float64 ValueType = "float64"
)

// ValueTypes are the values of output.value_type.
var ValueTypes = Set[ValueType]{All: []ValueType{Float32, Float64}}

// Codec is a way to compress the output.
type Codec string

// The codecs.
const (
	Snappy       Codec = "snappy"
	Zstd         Codec = "zstd"
	Gzip         Codec = "gzip"
	Uncompressed Codec = "none"
)

// Codecs are the values of output.compression.
var Codecs = Set[Codec]{All: []Codec{Snappy, Zstd, Gzip, Uncompressed}}

// IfExists says what to do about an output that is there already.
type IfExists string

// The ways to treat an existing output.
const (
	RefuseExisting IfExists = "error"
	Overwrite      IfExists = "overwrite"
	SkipExisting   IfExists = "skip"
)

// IfExistsRules are the values of output.if_exists.
var IfExistsRules = Set[IfExists]{All: []IfExists{RefuseExisting, Overwrite, SkipExisting}, Default: RefuseExisting}
