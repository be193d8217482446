// Package table reads a set of files as one stream of matrix entries.
//
// [Open] lists the files and reads their schemas. The table is then cut into
// parts, in file order, that workers scan independently, each with its own
// [Scanner]. A file is open only while a scanner is at it.
//
// Files may differ in format, column order and types, as long as their ids are
// of one kind. Slices passed to a callback are valid only during the call, and
// must not be changed.
//
// Delimited text declares no types, so a table starts with the narrowest that
// its first lines allow. When a scan fails, [Table.WidenAfter] says whether to widen
// them and start again. After the last part comes [Table.Verify].
package table

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/sage-pipe/sage-pipe/connectors/internal/jsonl"
	"github.com/sage-pipe/sage-pipe/connectors/lake"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/text"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

// Column picks a column by name, or by its position from 1. The zero value picks none.
type Column struct {
	Name     string
	Position int
}

// Spec says where a matrix is and how to read it.
type Spec struct {
	Key                                  string       // the matrix's key in the job, such as "left", for messages
	Source                               store.Source // nil for the local file system
	Paths                                []string
	Partitions                           map[string][]string
	Version                              *int64 // of a Delta table
	Format                               string // "parquet", "arrow", "delta", "csv", "mtx", "jsonl", or "" to tell from each file
	Row, Col, Value                      Column
	Delimiter, Encoding, Decimal, IDType string // of text; empty to tell from each file
	Header                               *bool
	Quote, Escape, Comment               string // of delimited text, as in [text.Options]
	Trim                                 *bool
	NullValues                           []string
	SkipNulls                            bool
	Warn                                 func(warning string) // may be nil; it is called from any goroutine
	IgnoreValues                         bool                 // read positions alone, whatever the value column holds
}

// Table is a set of files whose columns have been found. It holds nothing that
// needs closing, and is safe for concurrent use.
type Table struct {
	// The types of the ids: Int, Uint (if any file has uint64), String, Binary, UUID, Bool, Date,
	// or the finest of the files' timestamps, which may be set to a finer one before any scan.
	// Floats and decimals count as Int, but see [IDs.Unsigned].
	RowType, ColType            column.Type
	RowName, ColName, ValueName string // as the first file spells them
	// Untyped ids are of the null type in every file. There are none, so their type may be set to any.
	RowUntyped, ColUntyped bool
	// Ids that adapt are all from delimited text, so their type may be set to String before any scan.
	RowAdapts, ColAdapts bool
	OneTextColumn        bool // holds both ids, which must then be of one type
	HasValues            bool
	Float                bool // some file's values are floats or decimals; set it to scan any values as floats
	Files                []lake.File

	spec          Spec
	format        option.Format // of the files; empty to tell from each
	isDelta       bool          // by the spec's word: a Delta table is also found without it
	summaries     []summary     // one for each of Files
	ledger        *memory.Ledger
	text          *text.Set
	json          *jsonl.Set
	schemas       []*text.Schema // one for each of Files; nil unless it is text
	partEnds      []int          // file i's parts end at partEnds[i]
	scanMemory    int64
	footerLedger  int64          // the ledger's limit at the start, so that a footer that fits once fits again
	largestFooter int64          // on the heap
	skipped       []atomic.Int64 // by part

	mu     sync.Mutex
	shared map[int]*sharedFile
}

// warnf reports something that is probably a mistake, but does not stop the job.
func (s Spec) warnf(format string, args ...any) {
	if s.Warn != nil {
		s.Warn(fmt.Sprintf(format, args...))
	}
}

// IDs is the ids of a batch: Words or Strings.
type IDs struct {
	column.IDs
	// Unsigned says that the words are uint64, not int64. It is set for a
	// uint64 column, and for just those batches of a decimal column that hold an
	// id beyond int64. So it may differ between batches, and may be set in a
	// table of type Int, whose ids are then uint64 after all.
	Unsigned bool
}

// Entries is a batch of at least one and at most [column.BatchLen] entries.
type Entries struct {
	Len      int
	Row, Col IDs
	Values   []uint64 // int64, or float64 bits if Table.Float; nil without a value column
	// Where names entry i's file and row, counted from 1.
	Where func(i int) string
}

func (s Spec) picksColumns() bool { return [roles]Column{s.Row, s.Col, s.Value} != [roles]Column{} }

func (t *Table) idType(role int) column.Type {
	if role == rowRole {
		return t.RowType
	}
	return t.ColType
}

// Parts returns the number of pieces that can be scanned independently.
func (t *Table) Parts() int { return len(t.skipped) }

// ScanMemory estimates the most bytes that one [Scanner] takes from its ledger, or holds in a footer.
func (t *Table) ScanMemory() int64 {
	const numbers, strings = 16 * column.BatchLen, column.BatchBytes + 4*column.BatchLen
	need := t.scanMemory + roles*numbers + (4+valueRole)*column.BatchLen
	for role := range roles {
		isWide := func(c boundColumn) bool { return c.Type == column.WideDecimal }
		if t.spec.SkipNulls && (role != valueRole && t.idType(role).IsBytes() || t.has(role, isWide)) {
			need += strings
		}
	}
	return need
}

// SkippedNulls returns the number of entries left out for a null, in the parts
// scanned to their end. A part counts once, however often it is scanned.
func (t *Table) SkippedNulls() (total int64) {
	for i := range t.skipped {
		total += t.skipped[i].Load()
	}
	return total
}
