package ids

import (
	"io"

	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// The streams here stand in for bufio's, which cannot use a buffer of the ledger.
// Their first failure sticks.

// streamWriter appends to a file that it alone writes.
type streamWriter struct {
	file   *scratch.File
	buffer []byte
	filled int
	err    error
}

func (w *streamWriter) write(p []byte) {
	for len(p) > 0 {
		if w.filled == len(w.buffer) {
			w.flush()
		}
		n := copy(w.buffer[w.filled:], p)
		w.filled, p = w.filled+n, p[n:]
	}
}

func (w *streamWriter) flush() {
	if w.err == nil {
		_, w.err = w.file.Append(w.buffer[:w.filled])
	}
	w.filled = 0
}

// streamReader reads an extent of a file in order.
type streamReader struct {
	file           *scratch.File
	rest           scratch.Extent
	buffer, unread []byte
	err            error
}

// peek returns the next n bytes, which must fit the buffer, or nil after a failure.
func (r *streamReader) peek(n int) []byte {
	if len(r.unread) < n && !r.fill(n) {
		return nil
	}
	return r.unread[:n]
}

// read fills p with the next bytes.
func (r *streamReader) read(p []byte) {
	for len(p) > 0 && (len(r.unread) > 0 || r.fill(1)) {
		n := copy(p, r.unread)
		p, r.unread = p[n:], r.unread[n:]
	}
}

func (r *streamReader) fill(least int) bool {
	kept := copy(r.buffer, r.unread)
	n := min(int64(len(r.buffer)-kept), r.rest.Size)
	r.unread = r.buffer[:kept+int(n)]
	if r.err == nil {
		r.err = r.file.Read(r.rest.Offset, r.unread[kept:])
	}
	if r.err == nil && len(r.unread) < least {
		r.err = io.ErrUnexpectedEOF
	}
	r.rest = scratch.Extent{Offset: r.rest.Offset + n, Size: r.rest.Size - n}
	return r.err == nil
}
