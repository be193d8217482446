package arrow

import (
	"io"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// In a bucket every request is slow to start. So batches are taken in waves:
// the metadata of many is announced together, and then their buffers are.
const (
	maxWaveLen   = 64
	maxWaveBytes = 256 << 10 // of metadata
	indexBytes   = 64 << 10  // read at a time while a file is opened
)

// waveLen returns the number of batches in a wave, if each has so many bytes of metadata.
func (f *file) waveLen(metadata int64) int {
	if f.remote == nil {
		return 1
	}
	return int(max(1, min(maxWaveLen, maxWaveBytes/max(1, metadata))))
}

// announce says that the spans are about to be read.
func (f *file) announce(spans ...span) (done func()) {
	var ranges []column.Range
	for _, s := range spans {
		if s.size > 0 && s.within(f.size) {
			ranges = append(ranges, column.Range{Offset: s.start, Size: s.size})
		}
	}
	return column.Announce(f.remote, ranges...)
}

// arraySpans returns the buffers that reading an array needs.
func (b *batch) arraySpans(p place) (spans []span) {
	for _, index := range b.validityBuffers(p) {
		spans = append(spans, b.buffer(index))
	}
	for i, end := b.firstBuffer(p.at)+1, b.firstBuffer(p.at.plus(p.extent())); i < end; i++ {
		spans = append(spans, b.buffer(i))
	}
	return spans
}

// columnSpans returns the buffers that reading columns of these batches needs.
func (f *file) columnSpans(batches []*batch, columns []int) (spans []span) {
	if f.remote == nil {
		return nil
	}
	for _, b := range batches {
		for _, index := range columns {
			for _, p := range f.shapes[index].places() {
				spans = append(spans, b.arraySpans(p)...)
			}
		}
	}
	return spans
}

// indexReader keeps the bytes around the last small read, where the next is likely to fall.
type indexReader struct {
	in     io.ReaderAt
	size   int64
	held   span
	bytes  []byte
	frozen bool // other reads go straight to in
}

func (r *indexReader) holds(s span) bool {
	return span{s.start - r.held.start, s.size}.within(r.held.size)
}

func (r *indexReader) ReadAt(to []byte, at int64) (int, error) {
	if !r.holds(span{at, int64(len(to))}) {
		if r.frozen || len(to) > indexBytes {
			return r.in.ReadAt(to, at)
		}
		start := max(0, min(at, r.size-indexBytes))
		r.held, r.bytes = span{}, append(r.bytes[:0], make([]byte, min(r.size, indexBytes))...)
		if n, err := r.in.ReadAt(r.bytes, start); n < len(r.bytes) {
			return 0, err
		}
		r.held = span{start, int64(len(r.bytes))}
	}
	return copy(to, r.bytes[at-r.held.start:]), nil
}

// announceBlocks announces the metadata of the batches that a footer lists, unless it is at hand.
func (f *file) announceBlocks(blocks []byte) (done func()) {
	var heads []span
	if index, ok := f.in.(*indexReader); ok {
		index.frozen = true
		for ; len(blocks) > 0; blocks = blocks[blockSize:] {
			if head := (span{int64At(blocks, 0), int32At(blocks, 8)}); !index.holds(head) {
				heads = append(heads, head)
			}
		}
	}
	return f.announce(heads...)
}
