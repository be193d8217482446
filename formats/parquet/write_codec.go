package parquet

import (
	"bytes"
	"encoding/binary"
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/crc"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// probeBytes is the size of the sample that decides whether a page is compressed.
const probeBytes = 4 << 10

// compressFunc compresses src into dst, which has room for it.
type compressFunc func(dst, src []byte) ([]byte, error)

// codecKind describes a compression codec.
type codecKind struct {
	id         format.CompressionCodec
	stateBytes int // what a compressor keeps on the Go heap
	worthwhile int // the percentage that a sample must save: speed matters most to those who pick snappy
	new        func() compressFunc
	// store appends parts to dst as a valid stream, without compressing or copying them.
	store func(dst, parts [][]byte) [][]byte
}

var pageCodecs = map[string]codecKind{
	"none":   {id: format.Uncompressed, store: func(dst, parts [][]byte) [][]byte { return append(dst, parts...) }},
	"snappy": {format.Snappy, 64 << 10, 15, newSnappyCompressor, storeAsSnappy},
	"zstd":   {format.Zstd, 1536 << 10, 3, newZstdCompressor, storeAsZstd},
	"gzip":   {format.Gzip, 1280 << 10, 3, newGzipCompressor, storeAsGzip},
}

// ResultCodecs returns the names of the codecs that a result can be written with.
func ResultCodecs() []string { return slices.Sorted(maps.Keys(pageCodecs)) }

func (k codecKind) memory() int {
	if k.new == nil {
		return 0
	}
	return pageBodyRoom() + 4<<10 + k.stateBytes
}

// pageCodec is one worker's compressor.
type pageCodec struct {
	codecKind
	run compressFunc // made at first use: a small result needs few workers
	out []byte
}

func newPageCodec(arena *memory.Arena, kind codecKind) *pageCodec {
	// The end of out stays untouched: it stands in the ledger for the compressor's state.
	return &pageCodec{codecKind: kind, out: memory.Make[byte](arena, kind.memory())}
}

// compress appends to dst the stream of body[:levels] and values, which may
// already follow the levels in body. It may overwrite the rest of body.
// A page that is slight beside the bytes of its set's other pages is only stored.
func (c *pageCodec) compress(dst [][]byte, body []byte, levels int, values [][]byte, beside int64) ([][]byte, error) {
	stored := func() [][]byte { return c.store(dst, append([][]byte{body[:levels]}, values...)) }
	if c.new == nil || len(values) > 1 || 100*int64(levels+len(values[0])) < int64(c.worthwhile)*beside {
		return stored(), nil
	}
	if c.run == nil {
		c.run = c.new()
	}
	data := values[0]
	if len(data) > 2*probeBytes {
		sample, err := c.run(c.out[:0], data[len(data)/2:][:probeBytes])
		if err != nil || 100*len(sample) > (100-c.worthwhile)*probeBytes {
			return stored(), err
		}
	}
	if &data[0] != &body[levels] {
		copy(body[levels:], data)
	}
	out, err := c.run(c.out[:0], body[:levels+len(data)])
	return append(dst, out), err
}

// parquet-go's snappy codec calls a slower encoder, and its others hide how
// much memory they hold, so pages go straight to the library below them.
func newSnappyCompressor() compressFunc {
	return func(dst, src []byte) ([]byte, error) { return s2.EncodeSnappy(dst, src), nil }
}

func newZstdCompressor() compressFunc {
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
		zstd.WithWindowSize(largestPageBytes), zstd.WithLowerEncoderMem(true), zstd.WithEncoderCRC(false),
		zstd.WithAllLitEntropyCompression(true))
	return func(dst, src []byte) ([]byte, error) {
		if err != nil {
			return nil, err
		}
		return encoder.EncodeAll(src, dst), nil
	}
}

func newGzipCompressor() compressFunc {
	encoder := gzip.NewWriter(nil)
	return func(dst, src []byte) ([]byte, error) {
		out := bytes.NewBuffer(dst)
		encoder.Reset(out)
		_, err := encoder.Write(src)
		err = errors.Join(err, encoder.Close())
		return out.Bytes(), err
	}
}

// storeAsSnappy makes a single literal.
func storeAsSnappy(dst, parts [][]byte) [][]byte {
	const literalWith32BitLength = 63 << 2
	size := lengthOfParts(parts)
	head := append(binary.AppendUvarint(nil, uint64(size)), literalWith32BitLength)
	return append(append(dst, binary.LittleEndian.AppendUint32(head, uint32(size-1))), parts...)
}

// storeAsZstd makes a frame of raw blocks (RFC 8878, section 3.1.1).
func storeAsZstd(dst, parts [][]byte) [][]byte {
	const with32BitSize, window128KiB = 2 << 6, 7 << 3
	head := []byte{0x28, 0xb5, 0x2f, 0xfd, with32BitSize, window128KiB}
	dst = append(dst, binary.LittleEndian.AppendUint32(head, uint32(lengthOfParts(parts))))
	return appendStoredBlocks(dst, parts, 128<<10, func(size, last uint32) []byte {
		return binary.LittleEndian.AppendUint32(nil, size<<3|last)[:3]
	})
}

// storeAsGzip makes a member of stored blocks (RFC 1952, and RFC 1951, section 3.2.4).
func storeAsGzip(dst, parts [][]byte) [][]byte {
	dst = append(dst, []byte{0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff})
	dst = appendStoredBlocks(dst, parts, math.MaxUint16, func(size, last uint32) []byte {
		return binary.LittleEndian.AppendUint32([]byte{byte(last)}, size|^size<<16)
	})
	return append(dst, binary.LittleEndian.AppendUint64(nil, uint64(checksumOfParts(parts))|uint64(lengthOfParts(parts))<<32))
}

func appendStoredBlocks(dst, parts [][]byte, limit int, header func(size, last uint32) []byte) [][]byte {
	left := lengthOfParts(parts)
	for _, part := range parts {
		for block := range slices.Chunk(part, limit) {
			var last uint32
			if left -= len(block); left == 0 {
				last = 1
			}
			dst = append(dst, header(uint32(len(block)), last), block)
		}
	}
	return dst
}

func checksumOfParts(parts [][]byte) (checksum uint32) {
	for _, part := range parts {
		checksum = crc.Update(checksum, part)
	}
	return checksum
}
