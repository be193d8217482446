package arrow

import (
	"encoding/binary"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/result"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

const (
	// LargestBatch is the most bytes, before compression, that a group should
	// have: a batch's offsets have 32 bits.
	LargestBatch = 1 << 30

	mostBatches  = 1 << 16  // bounds the footer, which waits on the Go heap
	derivedChunk = 32 << 10 // the bytes of offsets or of packed booleans written at a time
)

// resultFile is an IPC file:
//
//	magic | schema | for each group: a batch's metadata, its buffers | end marker | footer | its length | magic
//
// Everything starts at a multiple of 8 bytes. A compressed buffer is its raw
// length, and then a zstd frame for each page.
type resultFile struct {
	*resultFormat
	added int

	size   int64
	blocks []int64 // for each batch: its place, the length of its metadata, and that of its body
}

func (f *resultFormat) NewFile(*scratch.Space) result.File { return &resultFile{resultFormat: f} }

func (f *resultFile) Close()     {}
func (f *resultFile) Full() bool { return f.added >= mostBatches }

func (f *resultFile) Add(group *result.Summary) error {
	f.added++
	for c := range f.Columns() {
		if size := group.Streams[c].RawBytes; hasOffsets(f.TypeOf(c)) && size > math.MaxInt32 {
			return fault.Data.Errorf("a record has too many bytes of ids for an Arrow batch, whose limit is 2 GiB (set output.layout: coo)")
		}
	}
	return nil
}

func (f *resultFile) WriteHead(out result.Output) error {
	head := [][]byte{[]byte(magic + "\x00\x00"), f.schemaMessage()}
	f.size = int64(result.Length(head))
	return out.Append(head)
}

func (f *resultFile) WriteTail(out result.Output) error {
	footer := f.footer(f.blocks)
	length := binary.LittleEndian.AppendUint32(nil, uint32(len(footer)))
	return out.Append([][]byte{[]byte(continuation + "\x00\x00\x00\x00"), footer, length, []byte(magic)})
}

// batchBuffer is a buffer that comes from a stream. The zero value is an absent validity bitmap.
type batchBuffer struct {
	stream      int
	raw, stored int64
}

// arrays returns a batch's field nodes, each a length and a null count, and its buffers.
func (f *resultFile) arrays(group *result.Summary) (nodes []int64, buffers []batchBuffer) {
	derived := func(stream int, raw int64) batchBuffer {
		framing := int64(result.Length(f.codec.Store(nil, [][]byte{{0}})) - 1)
		return batchBuffer{stream, raw, raw + (raw+derivedChunk-1)/derivedChunk*framing}
	}
	offsets := func(stream int, elements int64) batchBuffer { return derived(stream, 4*(elements+1)) }
	records := group.Streams[result.Row].Elements
	for c, s := range group.Streams[:f.Columns()] {
		if f.IsList(c) {
			nodes, buffers = append(nodes, records, 0), append(buffers, batchBuffer{}, offsets(listLengthStream, records))
		}
		nodes, buffers = append(nodes, s.Elements, 0), append(buffers, batchBuffer{})
		if hasOffsets(f.TypeOf(c)) {
			buffers = append(buffers, offsets(idLengthStreams+c, s.Elements))
		}
		if f.TypeOf(c) == column.Bool {
			buffers = append(buffers, derived(c, (s.Elements+7)/8))
		} else {
			buffers = append(buffers, batchBuffer{c, s.RawBytes, s.StoredBytes})
		}
	}
	return nodes, buffers
}

// prefix returns what precedes a buffer's stream.
func (f *resultFile) prefix(b batchBuffer) []byte {
	if !f.codec.Compresses() || b.raw == 0 {
		return nil
	}
	return binary.LittleEndian.AppendUint64(nil, uint64(b.raw))
}

func paddingAfter(size int64) []byte { return make([]byte, -size&7) }

func (f *resultFile) WriteGroup(out result.Output, group *result.Summary, pages result.Pages) error {
	nodes, buffers := f.arrays(group)
	var places []int64
	var body int64
	for _, b := range buffers {
		size := int64(len(f.prefix(b))) + b.stored
		places = append(places, body, size)
		body += size + int64(len(paddingAfter(size)))
	}
	pending := f.batchMessage(nodes, places, body)
	f.blocks = append(f.blocks, f.size, int64(len(pending)), body)
	f.size += int64(len(pending)) + body
	for _, b := range buffers {
		if b.raw == 0 {
			continue
		}
		if _, err := out.Write(slices.Concat(pending, f.prefix(b))); err != nil {
			return err
		}
		if err := f.writeStream(out, b.stream, pages); err != nil {
			return err
		}
		pending = paddingAfter(b.stored)
	}
	_, err := out.Write(pending)
	return err
}

func (f *resultFile) writeStream(out result.Output, stream int, pages result.Pages) error {
	if stream < result.Value && f.TypeOf(stream) == column.Bool {
		w := bitWriter{out: out, codec: f.codec, chunk: make([]byte, 0, derivedChunk)}
		if err := pages(w.add, stream); err != nil {
			return err
		}
		return w.flush()
	}
	if stream < idLengthStreams {
		return pages(out.Append, stream)
	}
	w := offsetWriter{out: out, codec: f.codec, chunk: make([]byte, 0, derivedChunk)}
	if err := pages(w.add, stream); err != nil {
		return err
	}
	if err := w.put(); err != nil {
		return err
	}
	return w.flush()
}

// offsetWriter turns a stream of lengths into offsets.
type offsetWriter struct {
	out   result.Output
	codec result.Codec
	chunk []byte
	total uint32

	split [4]byte // a length that lies across parts
	held  int
}

func (w *offsetWriter) add(parts [][]byte) error {
	for _, part := range parts {
		for len(part) > 0 {
			word := part
			if w.held == 0 && len(part) >= len(w.split) {
				part = part[len(w.split):]
			} else {
				n := copy(w.split[w.held:], part)
				if part, w.held = part[n:], w.held+n; w.held < len(w.split) {
					break
				}
				word, w.held = w.split[:], 0
			}
			length := binary.LittleEndian.Uint32(word)
			if length&1 == 0 {
				if err := w.put(); err != nil {
					return err
				}
			}
			w.total += length >> 1
		}
	}
	return nil
}

// put writes the total so far as the next offset.
func (w *offsetWriter) put() (err error) {
	if len(w.chunk) == derivedChunk {
		err = w.flush()
	}
	w.chunk = binary.LittleEndian.AppendUint32(w.chunk, w.total)
	return err
}

func (w *offsetWriter) flush() error {
	parts := w.codec.Store(nil, [][]byte{w.chunk})
	w.chunk = w.chunk[:0]
	return w.out.Append(parts)
}

// IsResult reports whether sage-pipe wrote a file. It finds the creator in the
// footer's last bytes, so that a stranger's footer is never decoded.
func IsResult(file io.ReaderAt, size int64) (bool, error) {
	const flatCreator = "\x09\x00\x00\x00" + creator + "\x00\x00\x00"
	end, err := result.ReadEnd(file, size, int64(len(flatCreator)+4+len(magic)))
	return strings.HasPrefix(string(end), flatCreator) && strings.HasSuffix(string(end), magic), err
}
