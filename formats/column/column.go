// Package column is the vocabulary that file formats share with the rest of
// the program: typed columns coming in, and finished rows going out.
//
// Numbers travel as 64-bit words, whose meaning the column's [Type] gives.
// Slices passed to a callback or a writer are valid only during the call.
package column

import (
	"context"
	"io"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// Field describes a column of a file.
//
// A file's top-level columns come first, in their order. After them come the
// [Field.Nested] ones: each number or string inside a struct, a list of structs or
// a map, under its dotted path. A map m has the lists m.key and m.value.
// A null at any level above makes the element null. A list within a list is Unsupported.
type Field struct {
	Name      string
	Type      Type   // of the elements, for a list
	List      bool   // each record holds a list of elements
	Untyped   bool   // of the format's null type, which holds nothing but nulls
	Scale     int    // of a Decimal
	ID        int    // Parquet's field id, or 0
	Partition bool   // its value comes from the file's place in a table
	Declared  string // the type in the format's own words, for messages

	Nested    bool      // it lies inside a top-level column, and so has no position of its own
	Container Container // of a column that is itself Unsupported, but has nested fields

	// Spelt marks a partition key whose value is text from a folder's name or a table's log.
	// Whatever its Type, its file is a [Speller] and can scan it as that text.
	Spelt bool
}

// Container is a kind of column that holds others.
type Container uint8

// The containers.
const (
	NoContainer Container = iota
	Struct                // or a list of structs
	Map                   // as an id it stands for NAME.key, and as the value for NAME.value
	// A Spark ML vector: as an id it stands for NAME.indices, and as the value for
	// NAME.values. A dense one stores no indices, and a scan gives them as 0, 1, 2 and so on.
	MLVector
)

// Strings is a sequence of byte strings, end to end.
type Strings struct {
	Bytes []byte
	Ends  []uint32 // string i ends at Bytes[Ends[i]], and the first starts at 0
}

// At returns string i.
func (s Strings) At(i int) []byte {
	if i == 0 {
		return s.Bytes[:s.Ends[0]]
	}
	return s.Bytes[s.Ends[i-1]:s.Ends[i]]
}

// Vector is consecutive elements of one column. A null has a slot, of any content.
type Vector struct {
	Words   []uint64 // numbers; the low half of a Decimal
	High    []int64  // the high half of a Decimal
	Strings          // also each WideDecimal
	Null    []bool   // nil when no element is null
}

// The bounds of a [Batch]. Only a single string may exceed BatchBytes.
const (
	BatchLen   = 1 << 14
	BatchBytes = 1 << 20 // of one vector's strings
)

// Batch is the same Len elements of several columns. Lists are flattened, and
// the record's other columns repeat for each element. An empty list gives no
// element, and a null list gives one null.
type Batch struct {
	Len     int
	Vectors []Vector
	// Record returns the position in the file, from 0, of element i's record.
	Record func(i int) int64
}

// File is an open input file. Its methods are safe for concurrent use.
// Damaged content is a fault.Data error, never a panic or a huge allocation.
type File interface {
	Fields() []Field
	// Parts returns the number of pieces, in file order, that can be scanned independently.
	Parts() int
	// ScanMemory estimates the bytes that a Scan of these columns takes from its arena.
	ScanMemory(columns []int) int64
	// Scan yields a part's distinct columns, given as indexes of Fields, in
	// batches whose cuts depend on the file alone. It may leave buffers in
	// cache for the caller's next Scan, of any file.
	Scan(ctx context.Context, part int, columns []int, cache *Cache, yield func(*Batch) error) error
}

// Speller is a [File] that has columns which are [Field.Spelt].
type Speller interface {
	// Spell has scans give such a column as a String. It must be called before any of them starts.
	Spell(column int)
}

// Range is consecutive bytes of a file.
type Range struct{ Offset, Size int64 }

// Prefetcher is an io.ReaderAt whose every read is slow to start, as in a bucket.
type Prefetcher interface {
	// Prefetch says that the ranges are about to be read side by side, each
	// from its start on. It does not wait. Call done after the last read.
	Prefetch(ranges []Range) (done func())
}

// Announce tells in, if it is a [Prefetcher], that the ranges are about to be read.
func Announce(in io.ReaderAt, ranges ...Range) (done func()) {
	if slow, ok := in.(Prefetcher); ok && len(ranges) > 0 {
		return slow.Prefetch(ranges)
	}
	return func() {}
}

// Cache keeps one worker's buffers from one Scan to the next.
type Cache struct {
	Arena *memory.Arena
	state any
}

// Cached returns the cache's state of type S. If it held another format's
// state, that is freed and a zero S takes its place.
func Cached[S any](c *Cache) *S {
	state, ok := c.state.(*S)
	if !ok {
		c.Arena.Free()
		state = new(S)
		c.state = state
	}
	return state
}
