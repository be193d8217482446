package result

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
	"slices"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"

	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

// compressFunc compresses src into dst, which has room for it.
type compressFunc func(dst, src []byte) ([]byte, error)

// Codec is a kind of compression. Streams of zstd or gzip, end to end, are one stream too.
type Codec struct {
	stateBytes int // what a compressor keeps on the Go heap
	new        func() compressFunc
	// Store appends parts to dst as a valid stream, without compressing or copying them.
	// The stream's length follows from theirs.
	Store func(dst, parts [][]byte) [][]byte
}

// Codecs holds every codec under its name in a job.
var Codecs = map[string]Codec{
	string(option.Uncompressed): {Store: func(dst, parts [][]byte) [][]byte { return append(dst, parts...) }},
	string(option.Snappy):       {64 << 10, newSnappyCompressor, storeAsSnappy},
	string(option.Zstd):         {1536 << 10, newZstdCompressor, storeAsZstd},
	string(option.Gzip):         {1280 << 10, newGzipCompressor, storeAsGzip},
}

// Compresses reports whether the codec is any but "none".
func (c Codec) Compresses() bool { return c.new != nil }

// Memory returns the bytes that a compressor of pages up to this size takes from its arena.
func (c Codec) Memory(pageBytes int) int {
	if !c.Compresses() {
		return 0
	}
	return pageBytes + 4<<10 + c.stateBytes
}

// Compressor belongs to one worker.
type Compressor struct {
	Codec
	pageBytes int
	run       compressFunc // made at first use: a small result needs few workers
	out       []byte
}

// NewCompressor returns a compressor of pages up to this size.
func (c Codec) NewCompressor(arena *memory.Arena, pageBytes int) *Compressor {
	// The end of out stays untouched: it stands in the ledger for the compressor's state.
	return &Compressor{Codec: c, pageBytes: pageBytes, out: memory.Make[byte](arena, c.Memory(pageBytes))}
}

// Compress appends to dst the stream of a page, valid until the next call. A page that is too large is only stored.
func (c *Compressor) Compress(dst [][]byte, page []byte) ([][]byte, error) {
	if !c.Compresses() || len(page) > c.pageBytes {
		return c.Store(dst, [][]byte{page}), nil
	}
	if c.run == nil {
		c.run = c.new()
	}
	out, err := c.run(c.out[:0], page)
	return append(dst, out), err
}

// Emit compresses a page into a stream of the sink, and counts its bytes in the set.
func (c *Compressor) Emit(sink Sink, set *Summary, stream int, page []byte) error {
	if len(page) == 0 {
		return nil
	}
	parts, err := c.Compress(nil, page)
	if err != nil {
		return err
	}
	set.Streams[stream].RawBytes += int64(len(page))
	set.Streams[stream].StoredBytes += int64(Length(parts))
	return sink.Page(stream, parts)
}

// parquet-go's snappy codec calls a slower encoder, and its others hide how
// much memory they hold, so pages go straight to the library below them.
func newSnappyCompressor() compressFunc {
	return func(dst, src []byte) ([]byte, error) { return s2.EncodeSnappy(dst, src), nil }
}

func newZstdCompressor() compressFunc {
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
		zstd.WithWindowSize(LargestPage), zstd.WithLowerEncoderMem(true), zstd.WithEncoderCRC(false),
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
	size := Length(parts)
	head := append(binary.AppendUvarint(nil, uint64(size)), literalWith32BitLength)
	return append(append(dst, binary.LittleEndian.AppendUint32(head, uint32(size-1))), parts...)
}

// storeAsZstd makes a frame of raw blocks (RFC 8878, section 3.1.1).
func storeAsZstd(dst, parts [][]byte) [][]byte {
	const with32BitSize, window128KiB = 2 << 6, 7 << 3
	head := []byte{0x28, 0xb5, 0x2f, 0xfd, with32BitSize, window128KiB}
	dst = append(dst, binary.LittleEndian.AppendUint32(head, uint32(Length(parts))))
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
	var checksum uint32
	for _, part := range parts {
		checksum = crc32.Update(checksum, crc32.IEEETable, part)
	}
	return append(dst, binary.LittleEndian.AppendUint64(nil, uint64(checksum)|uint64(Length(parts))<<32))
}

func appendStoredBlocks(dst, parts [][]byte, limit int, header func(size, last uint32) []byte) [][]byte {
	left := Length(parts)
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
