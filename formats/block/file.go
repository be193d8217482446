package block

import (
	"io"
	"sort"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// File is an open block file. It is safe for concurrent use.
type File struct {
	Shape
	Index     []Info // the object index table
	Entries   int64
	Magnitude uint64 // no integer value is further from zero
	// Solid says that every integer is above 0, or that every float is further than 2^-500 from 0.
	// No product of two such values is 0, which spares a multiplication from marking the sums in use.
	Solid bool
	// Trusted says that this process wrote the file, so that a block's checksum vouches
	// for it. Otherwise each block that is read is held to every rule of the format.
	Trusted bool

	in io.ReaderAt
}

// HasMagic reports whether a file starts as a block file does.
func HasMagic(in io.ReaderAt) bool {
	var head header
	return readFull(in, 0, head.Magic[:]) == nil && string(head.Magic[:]) == magic
}

// Open reads the header and the index of a block file.
func Open(in io.ReaderAt, size int64) (*File, error) {
	if size < headerSize {
		return nil, damaged("it is too short")
	}
	heads := make([]header, 1)
	if err := readFull(in, 0, memory.Bytes(heads)); err != nil {
		return nil, err
	}
	head := heads[0]
	if err := checkHeader(head, size); err != nil {
		return nil, err
	}
	f := &File{
		Shape: Shape{
			Rows: head.Rows, Cols: head.Cols, BlockSize: int(head.BlockSize),
			Float: head.Flags&flagFloat != 0, Ones: head.Flags&flagOnes != 0,
		},
		Index: make([]Info, head.Blocks), Magnitude: head.Magnitude, Solid: head.Flags&flagSolid != 0, in: in,
	}
	if err := readChecked(in, head.IndexOffset, head.IndexCRC, memory.Bytes(f.Index)); err != nil {
		return nil, err
	}
	if err := f.checkIndex(head.IndexOffset); err != nil {
		return nil, err
	}
	return f.Within(0, f.Rows), nil
}

// Within returns a view of the blocks that overlap rows first to next-1. The outer two may hold other rows as well.
func (f *File) Within(first, next int64) *File {
	from := sort.Search(len(f.Index), func(i int) bool { return int64(f.Index[i].LastRow) >= first })
	view := *f
	view.Index, view.Entries = f.Index[from:from], 0
	for i := from; first < next && i < len(f.Index) && int64(f.Index[i].FirstRow) < next; i++ {
		view.Index, view.Entries = f.Index[from:i+1], view.Entries+int64(f.Index[i].Entries)
	}
	return &view
}

// Find returns the first block whose last row is at least row, or len(Index).
func (f *File) Find(row uint32) int {
	return sort.Search(len(f.Index), func(i int) bool { return f.Index[i].LastRow >= row })
}

// Continues reports whether block i goes on with the row of the block before it.
func (f *File) Continues(i int) bool {
	return i > 0 && i < len(f.Index) && f.Index[i-1].LastRow == f.Index[i].FirstRow
}

// IsPiece reports whether block i holds part of a row that spans blocks.
func (f *File) IsPiece(i int) bool { return f.Continues(i) || f.Continues(i+1) }

// BufferSize returns the size of the largest block.
func (f *File) BufferSize() (size int) {
	for _, info := range f.Index {
		size = max(size, f.sizeOf(info))
	}
	return size
}

// Read loads block i into buffer, which is aligned to 8 bytes, and returns its rows in place.
func (f *File) Read(i int, buffer []byte) (Rows, error) {
	info := f.Index[i]
	rows := Layout(buffer, int(info.Rows), int(info.Entries), !f.Ones)
	if err := f.fetchEntries(info, &rows); err != nil { // in the order of the file
		return Rows{}, err
	}
	if err := f.ReadRows(i, &rows); err != nil {
		return Rows{}, err
	}
	return rows, f.checkEntries(info, &rows)
}

// ReadRows loads block i's row ids and ends into slices of exactly their length.
func (f *File) ReadRows(i int, rows *Rows) error {
	info := f.Index[i]
	offset := info.Offset + int64(info.Entries)*int64(f.EntrySize())
	if err := readChecked(f.in, offset, info.RowsCRC, memory.Bytes(rows.IDs), memory.Bytes(rows.Ends)); err != nil {
		return err
	}
	return f.checkRows(info, rows)
}

// ReadEntries adds block i's columns and values, in slices of exactly their length, to what ReadRows has loaded.
func (f *File) ReadEntries(i int, rows *Rows) error {
	if err := f.fetchEntries(f.Index[i], rows); err != nil {
		return err
	}
	return f.checkEntries(f.Index[i], rows)
}

func (f *File) fetchEntries(info Info, rows *Rows) error {
	return readChecked(f.in, info.Offset, info.EntriesCRC, memory.Bytes(rows.Values), memory.Bytes(rows.Cols))
}

// Layout returns the arrays of a block of the given counts that starts at buffer.
func Layout(buffer []byte, rows, entries int, hasValues bool) Rows {
	var r Rows
	if hasValues {
		r.Values, buffer = memory.Cast[uint64](buffer[:8*entries]), buffer[8*entries:]
	}
	words := memory.Cast[uint32](buffer[:4*entries+rowSize*rows])
	r.Cols, r.IDs, r.Ends = words[:entries], words[entries:][:rows], words[entries+rows:]
	return r
}

func (s Shape) sizeOf(info Info) int {
	return int(info.Entries)*s.EntrySize() + int(info.Rows)*rowSize
}

func readFull(in io.ReaderAt, offset int64, parts ...[]byte) error {
	for _, part := range parts {
		if n, err := in.ReadAt(part, offset); n < len(part) {
			if err == io.EOF {
				return damaged("it is cut off")
			}
			return err
		}
		offset += int64(len(part))
	}
	return nil
}

func readChecked(in io.ReaderAt, offset int64, crc uint32, parts ...[]byte) error {
	if err := readFull(in, offset, parts...); err != nil {
		return err
	}
	if checksum(parts...) != crc {
		return damaged("a checksum does not match")
	}
	return nil
}
