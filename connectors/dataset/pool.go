package dataset

import (
	"sync"

	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

const (
	chunkSize = 64 << 10
	// A vectored write is cut here, so that an interrupt is noticed soon.
	spansPerWrite = 256
)

// span is a range of a pool's bytes, within one chunk.
type span struct{ at, size int64 }

// pool stores pages end to end in chunks, each reused once all its spans are
// released. Its addresses run through memory and go on in a scratch file.
//
// The window's lock guards the bookkeeping. A span's bytes belong to its holder.
type pool struct {
	memory   []byte
	overflow *scratch.File
	readBack []byte     // one chunk of overflow
	reading  sync.Mutex // guards readBack

	holders []int32 // by chunk
	// Stacks, so that the chunks in use stay few and warm.
	free, freeOverflow []int32
}

func newPool(arena *memory.Arena, size int64, space *scratch.Space) *pool {
	p := &pool{
		memory: memory.Make[byte](arena, int(size)), overflow: space.NewDiskFile(),
		readBack: memory.Make[byte](arena, chunkSize), holders: make([]int32, size/chunkSize),
	}
	for chunk := len(p.holders) - 1; chunk >= 0; chunk-- {
		p.free = append(p.free, int32(chunk))
	}
	return p
}

// fits reports whether take would need no new chunk of scratch.
func (p *pool) fits(cursor span, size int64) bool {
	return size <= cursor.size+int64(len(p.free))*chunkSize
}

// take returns size bytes from the cursor on. A cursor with room holds its chunk.
func (p *pool) take(cursor *span, size int64) (spans []span) {
	for size > 0 {
		if cursor.size == 0 {
			*cursor = span{int64(p.takeChunk()) * chunkSize, chunkSize}
			p.holders[cursor.at/chunkSize] = 1
		}
		s := span{cursor.at, min(size, cursor.size)}
		if s.size < cursor.size { // or else the span inherits the cursor's hold
			p.holders[s.at/chunkSize]++
		}
		spans = append(spans, s)
		*cursor = span{s.at + s.size, cursor.size - s.size}
		size -= s.size
	}
	return spans
}

func (p *pool) takeChunk() (chunk int32) {
	for _, stack := range []*[]int32{&p.free, &p.freeOverflow} {
		if last := len(*stack) - 1; last >= 0 {
			chunk, *stack = (*stack)[last], (*stack)[:last]
			return chunk
		}
	}
	p.holders = append(p.holders, 0)
	return int32(len(p.holders) - 1)
}

func (p *pool) release(spans []span) {
	for _, s := range spans {
		chunk := int32(s.at / chunkSize)
		if p.holders[chunk]--; p.holders[chunk] > 0 {
			continue
		}
		if p.inMemory(s) {
			p.free = append(p.free, chunk)
		} else {
			p.freeOverflow = append(p.freeOverflow, chunk)
		}
	}
}

func (p *pool) inMemory(s span) bool { return s.at < int64(len(p.memory)) }

// fill copies parts to spans of the same total size.
func (p *pool) fill(spans []span, parts [][]byte) error {
	var part []byte
	for _, s := range spans {
		for s.size > 0 {
			for len(part) == 0 {
				part, parts = parts[0], parts[1:]
			}
			n := min(s.size, int64(len(part)))
			if p.inMemory(s) {
				copy(p.memory[s.at:], part[:n])
			} else if _, err := p.overflow.WriteAt(part[:n], s.at-int64(len(p.memory))); err != nil {
				return err
			}
			s, part = span{s.at + n, s.size - n}, part[n:]
		}
	}
	return nil
}

// read passes the bytes of spans to write, many at a time.
func (p *pool) read(spans []span, write func(parts [][]byte) error) error {
	parts := make([][]byte, 0, min(len(spans), spansPerWrite))
	for i, s := range spans {
		var err error
		if !p.inMemory(s) {
			err = p.readOverflow(s, write)
		} else if parts = append(parts, p.memory[s.at:s.at+s.size]); len(parts) == spansPerWrite ||
			i == len(spans)-1 || !p.inMemory(spans[i+1]) {
			err, parts = write(parts), parts[:0]
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *pool) readOverflow(s span, write func(parts [][]byte) error) error {
	p.reading.Lock()
	defer p.reading.Unlock()
	if err := p.overflow.Read(s.at-int64(len(p.memory)), p.readBack[:s.size]); err != nil {
		return err
	}
	return write([][]byte{p.readBack[:s.size]})
}
