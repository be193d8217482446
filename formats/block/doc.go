// Package block stores a sparse matrix as checksummed blocks of rows, with an
// object index table that says which rows each block holds.
//
// A block holds whole rows, and is at most the file's block size. A row too
// long for that has blocks to itself. Blocks lie in any order, so that threads
// write them independently; the index is in row order. Numbers are
// little-endian, and a block is used in place, with no decoding.
//
//	file    header | blocks | index
//	header  "SAGEBLK\n" | version u32 | flags u32 | block size u64 | rows u64 | cols u64
//	        | largest magnitude u64 | index offset u64 | blocks u32 | index CRC u32
//	        | header CRC u32 | zero u32
//	block   values u64 × entries | cols u32 × entries | row ids u32 × rows | row ends u32 × rows
//	index   for each block: offset u64 | first row u32 | last row u32 | first col u32
//	        | last col u32 | rows u32 | entries u32 | entries CRC u32 | rows CRC u32
//
// Flag 1 says that values are float64, not int64. Flag 2 says that all values
// are 1, and blocks then store none. Flag 4 says that every integer is above 0,
// or that no float is within 2^-500 of 0. All checksums are CRC-32C: the entries
// CRC covers a block's values and cols, the rows CRC its ids and ends, and the
// header CRC the bytes before it. First and last col are those of the block's
// first and last entry, and order the blocks of a long row.
//
// Every version keeps the magic, the version and the header CRC in their places,
// so that a newer file can be told from a damaged one.
package block

import "hash/crc32"

const (
	magic   = "SAGEBLK\n"
	version = 1

	flagFloat = 1
	flagOnes  = 2
	flagSolid = 4

	// MinSize is the smallest block size.
	MinSize = 64
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Shape describes a matrix and how it is stored.
type Shape struct {
	Rows, Cols int64 // the sizes of the two ordinal spaces
	Float      bool  // values are float64, not int64
	Ones       bool  // every value is 1, and none is stored
	BlockSize  int
}

// EntrySize returns the bytes that one entry takes.
func (s Shape) EntrySize() int {
	if s.Ones {
		return 4
	}
	return 12
}

// rowSize is the bytes that a block spends on each row.
const rowSize = 8

// MaxEntries returns the most entries that a block holds.
func (s Shape) MaxEntries() int { return (s.BlockSize - rowSize) / s.EntrySize() }

// MaxRowSpan bounds the range of row ordinals in a block, so that a table
// with a slot for each of them is no larger than the block.
func (s Shape) MaxRowSpan() int { return s.BlockSize / 4 }

// Info is a block's line in the object index table.
type Info struct {
	Offset              int64
	FirstRow, LastRow   uint32
	FirstCol, LastCol   uint32
	Rows, Entries       uint32
	EntriesCRC, RowsCRC uint32
}

type header struct {
	Magic               [8]byte
	Version, Flags      uint32
	BlockSize           int64
	Rows, Cols          int64
	Magnitude           uint64
	IndexOffset         int64
	Blocks, IndexCRC    uint32
	HeaderCRC, Reserved uint32
}

const (
	headerSize    = 72
	headerChecked = headerSize - 8
	infoSize      = 40
)

func checksum(parts ...[]byte) (crc uint32) {
	for _, part := range parts {
		crc = crc32.Update(crc, castagnoli, part)
	}
	return crc
}
