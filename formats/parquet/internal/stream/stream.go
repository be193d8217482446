// Package stream walks a range of a file in few, large reads.
package stream

import (
	"io"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// readAhead is read beyond a piece that fills the buffer, so that the header after it needs no read of its own.
const readAhead = 4 << 10

var errPastEnd = fault.Data.Errorf("the data ends too soon")

// Reader hands out consecutive pieces of a range. Its first failure sticks,
// and from then on it gives zeros and empty pieces.
type Reader struct {
	in        io.ReaderAt
	next, end int64 // the part of the range that is not yet buffered
	reserve   int64 // the bytes before end that are read only when asked for
	buffer    []byte
	unread    []byte
	err       error
	readErr   error
}

// New returns a reader of the bytes from start to end, which reads len(buffer) of them at a time.
func New(in io.ReaderAt, start, end int64, buffer []byte) Reader {
	return Reader{in: in, next: start, end: end, buffer: buffer}
}

// Extend adds n bytes to the range, which are never read ahead.
func (r *Reader) Extend(n int64) { r.end, r.reserve = r.end+n, r.reserve+n }

// Buffer returns the reader's buffer, which [Reader.Take] may have replaced.
func (r *Reader) Buffer() []byte { return r.buffer }

// Left returns the number of bytes not yet handed out.
func (r *Reader) Left() int64 { return r.end - r.next + int64(len(r.unread)) }

// Err returns the first failure.
func (r *Reader) Err() error { return r.err }

// ReadErr returns the first failure if it was the storage's, not the content's.
func (r *Reader) ReadErr() error { return r.readErr }

// Fail stops the reader with err, unless it has failed already.
func (r *Reader) Fail(err error) {
	if r.err == nil {
		r.err, r.unread, r.next = err, nil, r.end
	}
}

// Byte returns the next byte.
func (r *Reader) Byte() byte {
	if len(r.unread) == 0 && !r.fill(1) {
		return 0
	}
	b := r.unread[0]
	r.unread = r.unread[1:]
	return b
}

// Skip passes over n bytes without reading them.
func (r *Reader) Skip(n uint64) {
	switch {
	case n > uint64(r.Left()):
		r.Fail(errPastEnd)
	case n > uint64(len(r.unread)):
		r.next, r.unread = r.next+int64(n)-int64(len(r.unread)), nil
	default:
		r.unread = r.unread[n:]
	}
}

// Take returns the next n bytes, valid until the next call. If they may not
// fit the buffer, it must be one of arena's, and is replaced by a larger one.
func (r *Reader) Take(n int, arena *memory.Arena) []byte {
	if n > len(r.buffer) && int64(n) <= r.Left() {
		kept := copy(r.buffer, r.unread)
		grown, err := memory.Grow(arena, r.buffer[:kept], n+readAhead)
		if err != nil {
			r.Fail(err)
			return nil
		}
		r.buffer, r.unread = grown, grown[:kept]
	}
	if n > len(r.unread) && !r.fill(n) {
		return nil
	}
	piece := r.unread[:n]
	r.unread = r.unread[n:]
	return piece
}

// fill tops up the buffer, and reports whether it then holds n unread bytes.
func (r *Reader) fill(n int) bool {
	if int64(n) > r.Left() {
		r.Fail(errPastEnd)
		return false
	}
	kept := copy(r.buffer, r.unread)
	r.unread = r.buffer[:min(int64(len(r.buffer)), max(int64(n), r.Left()-r.reserve))]
	wanted := r.unread[kept:]
	got, err := r.in.ReadAt(wanted, r.next)
	r.next += int64(got)
	switch {
	case got == len(wanted):
	case err == nil || err == io.EOF: // a wrapped EOF is a broken connection, not the file's end
		r.Fail(errPastEnd)
	default:
		r.readErr = err
		r.Fail(err)
	}
	return r.err == nil
}
