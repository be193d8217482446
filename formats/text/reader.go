package text

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

const (
	maxRecord  = 4 << 20 // bytes
	maxColumns = 1 << 14
	overshoot  = 4 << 10 // read beyond a part, for the rest of its last line
)

// A flaw is what is wrong with the record at a reader's position. The caller adds the place.
type flaw string

func (f flaw) Error() string { return string(f) }

const (
	errLong      flaw = "the line is longer than 4MiB, or a quote in it is never closed"
	errOpenQuote flaw = "a quote is never closed"
	errStray     flaw = "a field goes on after its closing quote"
	errWide      flaw = "the line has more than 16,384 fields (keep just the columns of the matrix)"
)

// advised adds what to do about a flaw of quoting, for the matrix with this key.
func (f flaw) advised(key string) flaw {
	if f != errLong && f != errOpenQuote && f != errStray {
		return f
	}
	return f + flaw(fmt.Sprintf(" (mend the line, set %s.quote: none if quotes are plain text, or see %[1]s.escape)", key))
}

// reader is a window on a stream of lines.
type reader struct {
	ctx   context.Context
	arena *memory.Arena
	from  io.Reader
	stop  int64 // the offset beyond which little will be needed

	buffer []byte
	base   int64 // the stream's offset at buffer[0]
	pos    int
	whole  int   // buffer[:whole] ends with a line end
	lines  int64 // those passed
	ended  bool
}

func (r *reader) reset(ctx context.Context, from io.Reader, offset int64) {
	*r = reader{ctx: ctx, arena: r.arena, from: from, stop: math.MaxInt64, buffer: r.buffer[:0], base: offset}
}

func (r *reader) offset() int64 { return r.base + int64(r.pos) }

// window returns the whole lines at hand.
func (r *reader) window() []byte { return r.buffer[r.pos:max(r.pos, r.whole)] }

// fill reads on, and keeps what has not been passed. It gives the last line a line end.
func (r *reader) fill() error {
	if r.ended {
		return io.EOF
	}
	if err := r.ctx.Err(); err != nil {
		return err
	}
	if len(r.buffer)-r.pos >= maxRecord {
		return errLong
	}
	kept := copy(r.buffer, r.buffer[r.pos:])
	r.base, r.pos, r.whole, r.buffer = r.offset(), 0, 0, r.buffer[:kept]
	if kept+1 >= cap(r.buffer) {
		larger, err := memory.Grow(r.arena, r.buffer, min(2*kept, maxRecord)+1)
		if err != nil {
			return err
		}
		r.buffer = larger
	}
	end := min(cap(r.buffer)-1, maxRecord)
	if left := r.stop - r.base; left < int64(end) {
		end = min(end, max(int(left), 2*kept)+overshoot)
	}
	n, err := readFull(r.from, r.buffer[kept:end])
	r.buffer = r.buffer[:kept+n]
	if r.ended = errors.Is(err, io.EOF); r.ended {
		r.buffer = append(r.buffer, '\n')
	} else if err != nil {
		return err
	}
	// A last CR may be half of a CR LF.
	r.whole = bytes.LastIndexAny(bytes.TrimSuffix(r.buffer, []byte{'\r'}), "\r\n") + 1
	return nil
}

// more makes sure of a whole line, or returns io.EOF.
func (r *reader) more() error {
	for r.pos >= r.whole {
		if err := r.fill(); err != nil {
			return err
		}
	}
	return nil
}

// peekLine returns the next line without its end, and its size with it.
func (r *reader) peekLine() (line []byte, size int, err error) {
	if err := r.more(); err != nil {
		return nil, 0, err
	}
	line, size = firstLine(r.window())
	return line, size, nil
}

func (r *reader) pass(size, lines int) { r.pos, r.lines = r.pos+size, r.lines+int64(lines) }

// skipTo passes bytes without counting their lines.
func (r *reader) skipTo(offset int64) error {
	for r.base+int64(len(r.buffer)) < offset {
		r.pos = len(r.buffer)
		if err := r.fill(); err != nil {
			return err
		}
	}
	r.pos = int(offset - r.base)
	return nil
}

// peekRecord splits the next record, which may have several lines.
func (r *reader) peekRecord(into *record, d *dialect) error {
	for {
		err := into.split(r.window(), d)
		if !errors.Is(err, errOpenQuote) || r.ended {
			return err
		}
		if err := r.fill(); err != nil {
			return err
		}
	}
}

func isLineEnd(b byte) bool { return b == '\n' || b == '\r' }

// afterLineEnd returns the position after the line end at data[i].
func afterLineEnd(data []byte, i int) int {
	if data[i] == '\r' && i+1 < len(data) && data[i+1] == '\n' {
		return i + 2
	}
	return i + 1
}

func firstLine(lines []byte) (line []byte, size int) {
	end := bytes.IndexAny(lines, "\r\n")
	return lines[:end], afterLineEnd(lines, end)
}

func countLineEnds(data []byte) int {
	return bytes.Count(data, []byte("\n")) + bytes.Count(data, []byte("\r")) - bytes.Count(data, []byte("\r\n"))
}
