package text

import (
	"context"
	"errors"
	"io"
	"math"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

const (
	readSize  = 256 << 10
	maxChosen = 3 // columns in a scan
)

var partSize int64 = 4 << 20 // tests make it small

// File is an open text file. The Record of its batches is a line's position.
type File struct {
	*Schema
	in     io.ReaderAt
	size   int64
	fields []column.Field
	ids    map[int]bool
}

// Open returns the file that was sniffed. It reads nothing yet.
func (s *Schema) Open(in io.ReaderAt, size int64) *File {
	return &File{Schema: s, in: in, size: size, fields: s.fields(), ids: map[int]bool{}}
}

// Choose sets the type of a delimited file's column, before any scan: Int, Uint
// or String for ids, and Int or Float for values. At most three can be scanned.
func (f *File) Choose(index int, t column.Type, asID bool) {
	f.fields[index].Type, f.ids[index] = t, asID
}

// Fields implements column.File.
func (f *File) Fields() []column.Field { return f.fields }

// seekable reports whether offsets in the text are offsets in the file.
func (f *File) seekable() bool { return f.packed.Plain() && !isTranscoded(f.encoding) }

// Parts implements column.File.
func (f *File) Parts() int {
	switch {
	case f.width == 0:
		return 0
	case !f.seekable() || f.market != nil && f.market.array:
		return 1
	}
	return int(max(1, (f.size-f.start.offset+partSize-1)/partSize))
}

// ScanMemory implements column.File. It allows for the longest line, and for ids that turn out to be text.
func (f *File) ScanMemory([]int) int64 {
	const vectors = (maxChosen*(8+4+1)+8)*column.BatchLen + 2*column.BatchBytes
	return vectors + 3*readSize + 3*maxRecord/2 + int64(f.heap())
}

// Scan implements column.File.
func (f *File) Scan(ctx context.Context, part int, columns []int, cache *column.Cache, yield func(*column.Batch) error) error {
	start, end := f.start.offset+int64(part)*partSize, int64(math.MaxInt64)
	switch serial := f.Delimited() && f.set.serial.Load(); {
	case serial && part > 0:
		return nil
	case !serial && part+1 < f.Parts():
		end = start + partSize
	}
	s := column.Cached[scan](cache)
	if err := s.prepare(f, cache.Arena, columns, yield); err != nil {
		return err
	}
	leave, err := s.enter(ctx, start, end)
	if err == nil {
		err = s.run(part, end)
	}
	leave()
	if problem, ok := errors.AsType[flaw](err); ok && fault.KindOf(err) != fault.Data {
		err = atLine(s.line(s.reader.lines), problem.advised(f.set.Key))
	}
	if s.failure != nil {
		return s.failure
	}
	if part > 0 && f.Delimited() && fault.KindOf(err) == fault.Data {
		err = s.confirm(ctx, err)
	}
	if errors.Is(err, errEscaped) {
		f.set.escaped.Store(true)
		return ErrAgain
	}
	return err
}

// enter puts the reader at the first line that starts at or after an offset.
func (s *scan) enter(ctx context.Context, start, end int64) (leave func(), err error) {
	f, r := s.File, &s.reader
	leave, s.origin, s.linesBefore = func() {}, f.start.offset, f.start.lines
	from := int64(0)
	if f.seekable() {
		from = min(max(start-1, f.start.offset), f.size)
	}
	if slow, ok := f.in.(column.Prefetcher); ok {
		leave = slow.Prefetch([]column.Range{{Offset: from, Size: min(min(end, f.size)+overshoot, f.size) - from}})
	}
	if !f.seekable() {
		stream, err := f.open(f.in, f.size)
		if err != nil {
			return leave, err
		}
		if s.decoding, err = memory.Grow(r.arena, s.decoding[:0], 2*readSize+f.heap()); err != nil {
			return leave, err
		}
		stream, stop := readAhead(transcode(stream, f.encoding), s.decoding[:2*readSize])
		done := leave
		r.reset(ctx, stream, 0)
		return func() { stop(); done() }, r.skipTo(start)
	}
	r.reset(ctx, io.NewSectionReader(f.in, from, f.size-from), from)
	if r.stop = end; start == f.start.offset {
		return leave, nil
	}
	s.origin, s.linesBefore = from, -1
	_, size, err := r.peekLine()
	r.pass(size, 0)
	s.origin = r.offset()
	return leave, err
}

// confirm returns a part's error only if the part really began with a record, and not inside quotes.
func (s *scan) confirm(ctx context.Context, found error) error {
	r, origin := &s.reader, s.origin
	r.reset(ctx, io.NewSectionReader(s.in, s.start.offset, s.size-s.start.offset), s.start.offset)
	for r.offset() < origin {
		line, size, err := r.peekLine()
		if s.record.size = size; err == nil && !s.isComment(line) {
			err = s.peekRecord()
		}
		if problem, ok := errors.AsType[flaw](err); ok {
			return atLine(s.start.lines+r.lines+1, problem.advised(s.set.Key))
		} else if err != nil {
			return err
		}
		r.pass(s.record.size, countLineEnds(r.window()[:s.record.size]))
	}
	if r.offset() == origin {
		return found
	}
	s.set.serial.Store(true)
	return ErrAgain
}

// line returns the number in the file of a line of the part. Only messages need the lines before the part.
func (s *scan) line(inPart int64) int64 {
	if s.linesBefore < 0 {
		s.linesBefore = 0
		buffer := make([]byte, storedBuffer)
		for at := int64(0); at < s.origin && s.failure == nil; {
			n, err := s.in.ReadAt(buffer[:min(storedBuffer, s.origin-at)], at)
			if n == 0 {
				s.failure = err
			} else if n > 1 && buffer[n-1] == '\r' { // it may be half of a CR LF
				n--
			}
			s.linesBefore, at = s.linesBefore+int64(countLineEnds(buffer[:n])), at+int64(n)
		}
	}
	return s.linesBefore + inPart + 1
}

func (s *scan) lineOf(i int) int64 { return s.line(s.lines[i]) }
