// Package decompress expands Parquet pages into a buffer of the size that their header states, and no further.
package decompress

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"math/bits"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// padding follows a page in its buffer, where decoders that work in wide steps may overshoot.
const padding = 64

var errSize = errors.New("its size is not the one stated")

var codecs = map[format.CompressionCodec]struct {
	maxRatio int // more than the format can achieve
	expand   func(d *Decompressor, dst, src []byte) error
}{
	format.Snappy: {32, (*Decompressor).snappy},
	format.Gzip:   {1040, (*Decompressor).gunzip},
	format.Brotli: {math.MaxInt32, (*Decompressor).unbrotli},
	format.Lz4:    {256, (*Decompressor).legacyLZ4},
	format.Lz4Raw: {256, (*Decompressor).rawLZ4},
	format.Zstd:   {1 << 16, (*Decompressor).unzstd},
}

// Decompressor keeps one worker's codec states. The zero value is ready for use.
type Decompressor struct {
	source bytes.Reader
	gzip   *gzip.Reader
	brotli *brotli.Reader
	zstd   *zstd.Decoder
	state  []byte // never touched: it stands in the ledger for what the codecs keep on the Go heap
}

// StateBytes estimates what a codec keeps on the Go heap after a page of this size.
func StateBytes(codec format.CompressionCodec, size int) int {
	switch codec {
	case format.Zstd:
		return min(4*size, 512<<10)
	case format.Brotli:
		return min(1<<bits.Len(uint(size)), 16<<20) // its window
	default:
		return 0
	}
}

// Expand returns the size bytes that src holds, in buffer or in its replacement from arena.
func (d *Decompressor) Expand(arena *memory.Arena, buffer []byte, codec format.CompressionCodec, src []byte, size int) (_ []byte, err error) {
	c, known := codecs[codec]
	switch {
	case !known:
		return buffer, fault.Data.Errorf("the codec %s (number %d) is not supported", codec, codec)
	case size == 0:
		return buffer[:0], nil
	case size > len(src)*c.maxRatio:
		return buffer, fault.Data.Errorf("a page of %d bytes claims to hold %d", len(src), size)
	}
	if d.state, err = memory.Grow(arena, d.state[:0], StateBytes(codec, size)); err != nil {
		return buffer, err
	}
	if buffer, err = memory.Grow(arena, buffer[:0], size+padding); err != nil {
		return buffer, err
	}
	if err := c.expand(d, buffer[:size:size+padding], src); err != nil {
		return buffer, fault.Data.Errorf("a %s page cannot be decompressed: %w", codec, err)
	}
	return buffer[:size], nil
}

// filled turns a decoder's result into an error, unless it wrote all of dst.
func filled(dst []byte, n int, err error) error {
	if err == nil && n != len(dst) {
		return errSize
	}
	return err
}

func (*Decompressor) snappy(dst, src []byte) error {
	n, err := s2.DecodedLen(src)
	if err = filled(dst, n, err); err == nil {
		_, err = s2.Decode(dst, src)
	}
	return err
}

func (d *Decompressor) unzstd(dst, src []byte) (err error) {
	if d.zstd == nil {
		if d.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true)); err != nil {
			return err
		}
	}
	out, err := d.zstd.DecodeAll(src, dst[:0])
	if err == nil && len(out) > 0 && &out[0] != &dst[0] {
		copy(dst, out)
	}
	return filled(dst, len(out), err)
}

func (d *Decompressor) gunzip(dst, src []byte) error {
	if d.gzip == nil {
		d.gzip = new(gzip.Reader)
	}
	d.source.Reset(src)
	if err := d.gzip.Reset(&d.source); err != nil {
		return err
	}
	return drain(dst, d.gzip)
}

func (d *Decompressor) unbrotli(dst, src []byte) error {
	d.source.Reset(src)
	if d.brotli == nil {
		d.brotli = brotli.NewReader(nil)
	}
	err := d.brotli.Reset(&d.source)
	if err == nil {
		err = drain(dst, d.brotli)
	}
	if err != nil {
		d.brotli = nil // it may hold on to input
	}
	return err
}

// drain fills dst, and reads on to the stream's end, where its checksum is.
func drain(dst []byte, from io.Reader) error {
	if _, err := io.ReadFull(from, dst); err != nil {
		return err
	}
	_, err := io.ReadFull(from, dst[len(dst):len(dst)+1])
	if errors.Is(err, io.EOF) {
		return nil
	}
	return filled(dst, len(dst)+1, err)
}

func (*Decompressor) rawLZ4(dst, src []byte) error {
	n, err := lz4.UncompressBlock(src, dst)
	return filled(dst, n, err)
}

// legacyLZ4 tries each thing that writers have meant by the codec LZ4.
func (d *Decompressor) legacyLZ4(dst, src []byte) error {
	if hadoopLZ4(dst, src) {
		return nil
	}
	if bytes.HasPrefix(src, []byte("\x04\x22\x4d\x18")) { // the frame format
		return drain(dst, lz4.NewReader(bytes.NewReader(src)))
	}
	return d.rawLZ4(dst, src)
}

// hadoopLZ4 reads frames: each is its expanded size, and then blocks that each follow their stored size.
func hadoopLZ4(dst, src []byte) bool {
	nextSize := func() int {
		if len(src) < 4 {
			return math.MaxInt
		}
		size := binary.BigEndian.Uint32(src)
		src = src[4:]
		return int(size)
	}
	for len(src) > 0 {
		size := nextSize()
		if size > len(dst) {
			return false
		}
		for frame := dst[:size]; len(frame) > 0; {
			stored := nextSize()
			if stored > len(src) {
				return false
			}
			n, err := lz4.UncompressBlock(src[:stored], frame)
			if err != nil {
				return false
			}
			frame, src = frame[n:], src[stored:]
		}
		dst = dst[size:]
	}
	return len(dst) == 0
}
