package block

import (
	"io"
	"sort"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// File is an open block file. It is safe for concurrent use.
type File struct {
	Shape
	Index     []Info // the object index table
	Entries   int64
	Magnitude uint64 // no integer value is further from zero
	// Solid says that integers are above 0, or floats so far from it that no product rounds to 0.
	Solid bool

	in io.ReaderAt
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
	switch {
	case string(head.Magic[:]) != magic:
		return nil, fault.Data.Errorf("not a block file")
	case head.Version != version:
		return nil, fault.Data.Errorf("block file has format version %d, and this sage-pipe reads version %d", head.Version, version)
	case head.HeaderCRC != checksum(memory.Bytes(heads)[:headerChecked]) || head.Reserved != 0:
		return nil, damaged("its header fails its checksum")
	case head.Flags&^(flagFloat|flagOnes|flagSolid) != 0:
		return nil, damaged("its header has an unknown flag")
	case head.IndexOffset < headerSize || head.IndexOffset != size-int64(head.Blocks)*infoSize:
		return nil, damaged("its size is not the one in its header")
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
	for i, info := range f.Index {
		switch {
		case f.sizeOf(info) > f.BlockSize:
			return nil, damaged("a block is larger than the block size")
		case info.Offset < headerSize || info.Offset > head.IndexOffset-int64(f.sizeOf(info)):
			return nil, damaged("a block lies outside the file")
		case info.Rows == 0 || info.Entries < info.Rows:
			return nil, damaged("a block has an empty row, or none")
		case info.FirstRow > info.LastRow || i > 0 && info.FirstRow < f.Index[i-1].LastRow:
			return nil, damaged("its index is not in row order")
		}
		f.Entries += int64(info.Entries)
	}
	return f, nil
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
	if err := f.ReadEntries(i, rows.Cols, rows.Values); err != nil {
		return Rows{}, err
	}
	return rows, f.ReadRows(i, rows.IDs, rows.Ends)
}

// ReadEntries loads block i's columns and values into slices of exactly their length.
func (f *File) ReadEntries(i int, cols []uint32, values []uint64) error {
	return readChecked(f.in, f.Index[i].Offset, f.Index[i].EntriesCRC, memory.Bytes(values), memory.Bytes(cols))
}

// ReadRows loads block i's row ids and ends into slices of exactly their length.
func (f *File) ReadRows(i int, ids, ends []uint32) error {
	info := f.Index[i]
	offset := info.Offset + int64(info.Entries)*int64(f.EntrySize())
	return readChecked(f.in, offset, info.RowsCRC, memory.Bytes(ids), memory.Bytes(ends))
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

func damaged(why string) error { return fault.Data.Errorf("block file is damaged: %s", why) }
