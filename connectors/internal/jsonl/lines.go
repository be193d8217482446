package jsonl

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/unpack"
)

const (
	readSize  = 64 << 10
	usualLine = 4 << 20   // a scan's estimate allows for it; a longer line takes what the ledger has left
	maxLine   = 256 << 20 // bytes
)

// A flaw is what is wrong with a line. The caller adds the place.
type flaw struct{ error }

func (f flaw) Unwrap() error { return f.error }

func flawf(format string, args ...any) error { return flaw{fmt.Errorf(format, args...)} }

func atLine(line int64, problem error) error {
	return fault.Data.Errorf("line %s: %w", humanize.Comma(line), problem)
}

// lineReader cuts a stream into lines.
type lineReader struct {
	ctx   context.Context
	arena *memory.Arena
	from  io.Reader

	buffer  []byte
	masked  []byte // see [text]
	decoder []byte // untouched: it stands for the decompressor's heap in the ledger
	base    int64  // the stream's offset at buffer[0]
	pos     int
	lines   int64 // those begun
	ended   bool
}

func (r *lineReader) reset(ctx context.Context, from io.Reader, offset int64) {
	r.ctx, r.from, r.buffer, r.base, r.pos, r.lines, r.ended = ctx, from, r.buffer[:0], offset, 0, 0, false
}

func (r *lineReader) openWhole(ctx context.Context, packing unpack.Packing, in io.ReaderAt, size int64) (err error) {
	if r.decoder, err = memory.Grow(r.arena, r.decoder[:0], packing.Heap()); err != nil {
		return err
	}
	stream, err := packing.Open(in, size)
	r.reset(ctx, stream, 0)
	return err
}

func (r *lineReader) offset() int64 { return r.base + int64(r.pos) }

// fill reads on, and keeps what has not been passed.
func (r *lineReader) fill() (err error) {
	if err := r.ctx.Err(); err != nil {
		return err
	}
	if r.pos > 0 {
		r.buffer, r.base, r.pos = r.buffer[:copy(r.buffer, r.buffer[r.pos:])], r.offset(), 0
	}
	kept := len(r.buffer)
	if kept > maxLine {
		return flawf("the line is longer than 256MiB (split its record into several)")
	}
	if r.buffer, err = memory.Grow(r.arena, r.buffer, kept+readSize); err != nil {
		return fmt.Errorf("reading a line of over %s: %w", humanize.IBytes(uint64(kept)), err)
	}
	n, err := unpack.ReadFull(r.from, r.buffer[kept:])
	r.buffer = r.buffer[:kept+n]
	if r.ended = errors.Is(err, io.EOF); r.ended {
		return nil
	}
	return err
}

// next returns a line without the space around it, or io.EOF.
func (r *lineReader) next() ([]byte, error) {
	r.lines++
	for searched := 0; ; {
		line := r.buffer[r.pos:]
		if end := bytes.IndexByte(line[searched:], '\n'); end >= 0 {
			line = line[:searched+end+1]
		} else if searched = len(line); !r.ended {
			if err := r.fill(); err != nil {
				return nil, err
			}
			continue
		} else if len(line) == 0 {
			return nil, io.EOF
		}
		r.pos += len(line)
		// Files that were joined have a byte-order mark where each began.
		return bytes.Trim(bytes.TrimPrefix(line, []byte(byteOrderMark)), space), nil
	}
}

// skipLine passes the rest of a line, or at least all of it before an offset, without holding it.
func (r *lineReader) skipLine(limit int64) error {
	for {
		if end := bytes.IndexByte(r.buffer[r.pos:], '\n'); end >= 0 {
			r.pos += end + 1
			return nil
		}
		if r.pos = len(r.buffer); r.ended || r.offset() >= limit {
			return nil
		}
		if err := r.fill(); err != nil {
			return err
		}
	}
}

// countLines returns the number of line ends before an offset.
func countLines(in io.ReaderAt, before int64) (lines int64, err error) {
	from, buffer := io.NewSectionReader(in, 0, before), make([]byte, readSize)
	for err == nil {
		var n int
		n, err = from.Read(buffer)
		lines += int64(bytes.Count(buffer[:n], []byte("\n")))
	}
	if errors.Is(err, io.EOF) {
		return lines, nil
	}
	return lines, err
}
