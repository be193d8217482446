package jsonl

import (
	"context"
	"errors"
	"io"
	"math"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

var partSize int64 = 4 << 20 // tests make it small

// File is an open file. The Record of its batches is a line's position.
type File struct {
	*schema
	set    *Set
	in     io.ReaderAt
	size   int64
	fields []column.Field
	ids    map[int]bool
}

func newFile(set *Set, s *schema, in io.ReaderAt, size int64) *File {
	f := &File{schema: s, set: set, in: in, size: size, ids: map[int]bool{}}
	for _, c := range s.sources {
		f.fields = append(f.fields, c.Field)
	}
	return f
}

// Choose sets the type of a column of numbers, before any scan: Int or Uint for ids, and Int or Float for values.
func (f *File) Choose(field column.Field, t column.Type, asID bool) {
	for i, own := range f.fields {
		if own.Name == field.Name && own.Nested == field.Nested {
			f.fields[i].Type, f.ids[i] = t, asID
		}
	}
}

// Fields implements column.File.
func (f *File) Fields() []column.Field { return f.fields }

// Parts implements column.File. A part has the lines that start in it.
func (f *File) Parts() int {
	if !f.packing.Plain() {
		return 1
	}
	return int((f.size + partSize - 1) / partSize)
}

// ScanMemory implements column.File.
func (f *File) ScanMemory(columns []int) int64 {
	// A buffer that grows by half is held twice while it moves.
	need := 5*min(usualLine, f.textBytes())/2 + 3*readSize + 8*column.BatchLen + int64(f.packing.Heap())
	for _, index := range columns {
		if need += (8 + 4 + 1) * column.BatchLen; f.fields[index].Type == column.String {
			need += column.BatchBytes
		}
	}
	return need
}

// textBytes bounds the length of a line.
func (f *File) textBytes() int64 {
	if f.packing.Plain() {
		return f.size
	}
	return maxLine
}

// Scan implements column.File.
func (f *File) Scan(ctx context.Context, part int, columns []int, cache *column.Cache, yield func(*column.Batch) error) error {
	s := column.Cached[scan](cache)
	if err := s.prepare(f, cache.Arena, columns, yield); err != nil {
		return err
	}
	start, end := int64(part)*partSize, int64(math.MaxInt64)
	if part+1 < f.Parts() {
		end = start + partSize
	}
	from := max(0, start-1)
	defer column.Announce(f.in, column.Range{Offset: from, Size: min(min(end, f.size)+readSize, f.size) - from})()
	var err error
	if part == 0 {
		err = s.reader.openWhole(ctx, f.packing, f.in, f.size)
	} else {
		s.reader.reset(ctx, io.NewSectionReader(f.in, from, f.size-from), from)
		err = s.reader.skipLine(end)
	}
	if s.origin, s.linesBefore, s.failure = s.reader.offset(), -1, nil; err == nil {
		err = s.run(end)
	}
	if _, ok := errors.AsType[flaw](err); ok {
		err = atLine(s.lineNumber(s.reader.lines), err)
	}
	if s.failure != nil {
		return s.failure
	}
	return err
}

// lineNumber returns the number in the file of a line of the part. Only messages need the lines before the part.
func (s *scan) lineNumber(inPart int64) int64 {
	if s.linesBefore < 0 {
		s.linesBefore, s.failure = countLines(s.file.in, s.origin)
	}
	return s.linesBefore + inPart
}
