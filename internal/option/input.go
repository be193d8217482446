package option

// Format is a format of tables.
type Format string

// The formats.
const (
	Parquet Format = "parquet"
	Arrow   Format = "arrow"
	Delta   Format = "delta"
	CSV     Format = "csv"
	MTX     Format = "mtx"
	JSONL   Format = "jsonl"
)

// InputFormats are the formats that can be read.
var InputFormats = Set[Format]{All: []Format{Parquet, Arrow, Delta, CSV, MTX, JSONL}}

// Encoding is a character encoding of text.
type Encoding string

// The encodings that can be told from a file.
const (
	UTF8        Encoding = "utf-8"
	UTF16LE     Encoding = "utf-16le"
	UTF16BE     Encoding = "utf-16be"
	Windows1252 Encoding = "windows-1252"
)

// Escape says how a quote is written inside quotes.
type Escape string

// The escapes.
const (
	Backslash Escape = "backslash"
	Doubling  Escape = "double"
)

// Escapes are the values of escape.
var Escapes = Set[Escape]{All: []Escape{Backslash, Doubling}}

// Decimal is the decimal mark of text.
type Decimal string

// The decimal marks.
const (
	Point Decimal = "."
	Comma Decimal = ","
)

// Decimals are the values of decimal.
var Decimals = Set[Decimal]{All: []Decimal{Point, Comma}}

// IDType says how the ids of text are read.
type IDType string

// The types of ids in text.
const (
	IntegerIDs IDType = "integer"
	StringIDs  IDType = "string"
)

// IDTypes are the values of id_type.
var IDTypes = Set[IDType]{All: []IDType{IntegerIDs, StringIDs}}

// Nulls says what an entry with a null id or value leads to.
type Nulls string

// The ways to treat nulls.
const (
	RefuseNulls Nulls = "error"
	SkipNulls   Nulls = "skip"
)

// NullRules are the values of nulls.
var NullRules = Set[Nulls]{All: []Nulls{RefuseNulls, SkipNulls}, Default: RefuseNulls}

// Duplicates says how entries at one position combine.
type Duplicates string

// The ways to treat duplicates.
const (
	SumDuplicates    Duplicates = "sum"
	MinDuplicate     Duplicates = "min"
	MaxDuplicate     Duplicates = "max"
	RefuseDuplicates Duplicates = "error"
)

// DuplicateRules are the values of duplicates.
var DuplicateRules = Set[Duplicates]{
	All: []Duplicates{SumDuplicates, MinDuplicate, MaxDuplicate, RefuseDuplicates}, Default: SumDuplicates,
}
