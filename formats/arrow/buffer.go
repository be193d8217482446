package arrow

import (
	"context"
	"errors"
	"io"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// scan is what the readers of one call of Scan share.
type scan struct {
	ctx   context.Context
	file  *file
	arena *memory.Arena
	stage []byte // for elements on their way to another form, and bytes passed over
}

const (
	readAhead = 32 << 10
	stageSize = 64 << 10
)

// resize gives a buffer n elements, of any content.
func resize[T any](s *scan, buffer *[]T, n int) (err error) {
	*buffer, err = memory.Grow(s.arena, (*buffer)[:0], n)
	return err
}

// extend gives a buffer n elements, and keeps those that it has.
func extend[T any](s *scan, buffer *[]T, n int) (err error) {
	*buffer, err = memory.Grow(s.arena, *buffer, n)
	return err
}

// source reads a span of the file from start to end.
type source struct {
	*scan
	rest         span
	ahead, ready []byte
	failure      error // kept apart from what a decoder makes of it
}

func (s *source) Read(to []byte) (int, error) {
	if len(s.ready) == 0 && len(to) > 0 {
		if s.rest.size == 0 {
			return 0, io.EOF
		}
		if int64(len(to)) >= min(readAhead, s.rest.size) {
			return s.fetch(to)
		}
		if s.failure = resize(s.scan, &s.ahead, readAhead); s.failure != nil {
			return 0, s.failure
		}
		n, err := s.fetch(s.ahead)
		if err != nil {
			return 0, err
		}
		s.ready = s.ahead[:n]
	}
	n := copy(to, s.ready)
	s.ready = s.ready[n:]
	return n, nil
}

func (s *source) fetch(to []byte) (int, error) {
	n := min(int64(len(to)), s.rest.size)
	if s.failure = s.file.readAt(to[:n], s.rest.start); s.failure != nil {
		return 0, s.failure
	}
	s.rest = span{s.rest.start + n, s.rest.size - n}
	return int(n), nil
}

// buffer reads the content of one buffer of a batch.
type buffer struct {
	content
	source   source
	decoders decoders
	reader   io.Reader
	at       int64
	room     []byte // for the decoder
}

func (b *buffer) open(s *scan, in *batch, index int) (err error) {
	if b.content, err = s.file.inspect(in, index); err != nil {
		return err
	}
	b.source.scan = s
	if err := resize(s, &b.room, int(b.memory)); err != nil {
		return err
	}
	return b.rewind()
}

func (b *buffer) rewind() (err error) {
	known := int64(len(b.known))
	b.source.rest, b.source.ready, b.source.failure = span{b.stored.start + known, b.stored.size - known}, b.known, nil
	b.at, b.reader = 0, &b.source
	if b.codec != uncompressed {
		b.reader, err = b.decoders.open(b.content, &b.source, b.room)
	}
	return b.blame(err)
}

func (b *buffer) blame(err error) error {
	if err == nil || b.source.failure != nil {
		return b.source.failure
	}
	return damaged("the buffer at byte %d does not decompress: %v", b.stored.start, err)
}

// holds checks that the content has these bytes.
func (b *buffer) holds(s span) error {
	if !s.within(b.size) {
		return damaged("the buffer at byte %d is shorter than its array needs", b.stored.start)
	}
	return nil
}

func (b *buffer) read(to []byte) error {
	if b.source.ctx.Err() != nil {
		return context.Cause(b.source.ctx)
	}
	if err := b.holds(span{b.at, int64(len(to))}); err != nil || len(to) == 0 {
		return err
	}
	_, err := io.ReadFull(b.reader, to)
	b.at += int64(len(to))
	if err == nil && b.at == b.size && b.codec != uncompressed {
		err = b.finish()
	}
	return b.blame(err)
}

// finish reads the end of the frame, where its checksum is if it has one.
func (b *buffer) finish() error {
	n, err := b.reader.Read(make([]byte, 1))
	if n > 0 {
		return errors.New("it is longer than stated")
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// seek moves to a byte of the content. Compressed content is decoded up to there.
func (b *buffer) seek(to int64) error {
	err := b.holds(span{to, 0})
	if err == nil && to < b.at {
		err = b.rewind()
	}
	if err == nil && b.codec == uncompressed {
		b.source.ready = b.source.ready[min(to-b.at, int64(len(b.source.ready))):]
		next := to + int64(len(b.source.ready))
		b.source.rest, b.at = span{b.stored.start + next, b.size - next}, to
	}
	for err == nil && b.at < to {
		err = b.read(b.source.stage[:min(to-b.at, stageSize)])
	}
	return err
}

// openArray opens a buffer of length elements of a width, at element from.
func (b *buffer) openArray(s *scan, in *batch, index int, from, length int64, width int) error {
	if err := b.open(s, in, index); err != nil {
		return err
	}
	if length > b.size/int64(width) {
		return b.holds(span{b.size, 1})
	}
	return b.seek(from * int64(width))
}

// bitmap reads a buffer of bits.
type bitmap struct {
	buffer
	current byte
	unread  int // bits of current
}

func (b *bitmap) openBits(s *scan, in *batch, index int, from, length int64) error {
	b.unread = 0
	if err := b.openArray(s, in, index, from/8, (length+7)/8, 1); err != nil {
		return err
	}
	return readBits(b, make([]bool, from%8), [2]bool{})
}

// readBits reads at most 8 × stageSize bits, as the values that stand for 0 and 1.
func readBits[T any](b *bitmap, to []T, values [2]T) error {
	packed := b.source.stage[:(len(to)-b.unread+7)/8]
	if err := b.read(packed); err != nil {
		return err
	}
	current, unread := b.current, b.unread
	for i := range to {
		if unread == 0 {
			current, packed, unread = packed[0], packed[1:], 8
		}
		to[i], current, unread = values[current&1], current>>1, unread-1
	}
	b.current, b.unread = current, unread
	return nil
}
