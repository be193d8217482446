package arrow

import (
	"io"

	"github.com/klauspost/compress/zstd"
)

type codec int64

const (
	uncompressed codec = iota
	lz4Frame
	zstandard
)

const (
	maxWindow    = 128 << 20 // that of zstd's highest level
	zstdOverhead = 512 << 10 // its tables and a block
)

// content is what a buffer of a batch holds.
type content struct {
	stored span
	codec  codec
	size   int64  // once decompressed
	memory int64  // the bytes that its decoder holds
	known  []byte // the first of the stored bytes, which need no second read
}

const leadSize = 8 + zstd.HeaderMaxSize

// lead returns the part of a compressed buffer that says what it holds.
func (b *batch) lead(buffer int) span {
	s := b.buffer(buffer)
	return span{s.start, min(s.size, leadSize)}
}

// inspect reads the size that precedes a compressed buffer, and its frame's header.
func (f *file) inspect(b *batch, buffer int) (content, error) {
	s := b.buffer(buffer)
	if b.codec == uncompressed || s.size == 0 {
		return content{stored: s, size: s.size}, nil
	}
	var head [leadSize]byte
	lead := head[:b.lead(buffer).size]
	if err := f.readAt(lead, s.start); err != nil {
		return content{}, err
	}
	c := content{stored: span{s.start + 8, s.size - 8}, codec: b.codec, size: int64At(head[:], 0)}
	sound, frame := s.size >= 8, head[8:]
	switch {
	case c.size == -1: // stored as it is
		c.codec, c.size = uncompressed, c.stored.size
	case c.size == 0:
		c.codec = uncompressed
	case c.codec == lz4Frame:
		const bestRatio = 256
		c.memory = lz4Memory(frame, c.size)
		sound = sound && c.size/bestRatio <= s.size
	default:
		const bestRatio = 1 << 15
		var header zstd.Header
		sound = sound && header.Decode(frame) == nil && c.size/bestRatio <= s.size
		window := header.WindowSize
		if header.SingleSegment {
			window = header.FrameContentSize
		}
		c.memory = zstdOverhead + int64(window)
		sound = sound && window <= maxWindow && (!header.HasFCS || header.FrameContentSize <= uint64(c.size))
	}
	if !sound || c.size < 0 {
		return content{}, damaged("the compressed buffer at byte %d has an impossible header", s.start)
	}
	c.known = lead[8:]
	return c, nil
}

// decoders are kept from one buffer to the next.
type decoders struct {
	lz4  lz4Reader
	zstd *zstd.Decoder
}

// open starts decoding. LZ4 works in room. Zstd can only work on the Go heap:
// it leaves room untouched, so not resident, to stand for that in the ledger.
func (d *decoders) open(c content, from io.Reader, room []byte) (_ io.Reader, err error) {
	if c.codec == lz4Frame {
		return &d.lz4, d.lz4.reset(from, room)
	}
	if d.zstd == nil { // without concurrency it starts no goroutine, and needs no closing
		if d.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true)); err != nil {
			return nil, err
		}
	}
	return d.zstd, d.zstd.ResetWithOptions(from, zstd.WithDecoderMaxWindow(uint64(c.memory)))
}
