// Package unpack reads text files that are plain, or compressed with gzip, zstd or bzip2.
package unpack

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"io"

	"github.com/klauspost/compress/zstd"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

type compression uint8

const (
	plain compression = iota
	gzipped
	zstandard
	bzipped
)

const (
	storedBuffer = 64 << 10
	usualWindow  = 8 << 20   // zstd's up to level 19, which any later frame may have
	maxWindow    = 128 << 20 // that of its highest level
)

var foreignMagics = map[string]string{
	"PK\x03\x04":       "a zip archive or an Excel workbook",
	"\xd0\xcf\x11\xe0": "an Excel workbook",
	"\xfd7zXZ\x00":     "compressed with xz",
	"\x04\x22\x4d\x18": "compressed with LZ4",
}

// Packing is how a file's bytes are compressed.
type Packing struct {
	compression compression
	window      int // zstd's
}

// Detect goes by a file's first bytes. It refuses the archives and compressions that it knows and cannot read.
func Detect(in io.ReaderAt) (Packing, error) {
	var room [zstd.HeaderMaxSize]byte
	n, err := in.ReadAt(room[:], 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return Packing{}, err
	}
	head := room[:n]
	var frame zstd.Header
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		return Packing{compression: gzipped}, nil
	case n >= 10 && string(head[:3]) == "BZh" && (string(head[4:10]) == "1AY&SY" || head[4] == 0x17):
		return Packing{compression: bzipped}, nil
	case frame.Decode(head) == nil:
		window := frame.WindowSize
		if frame.SingleSegment {
			window = frame.FrameContentSize
		}
		if window > maxWindow {
			return Packing{}, fault.Data.Errorf("the file needs a zstd window of more than 128MiB (compress it again without --long)")
		}
		return Packing{zstandard, max(int(window), usualWindow)}, nil
	}
	for magic, what := range foreignMagics {
		if bytes.HasPrefix(head, []byte(magic)) {
			return Packing{}, fault.Data.Errorf("the file is %s (save it as text: plain, gzip, zstd or bzip2)", what)
		}
	}
	return Packing{}, nil
}

// Plain reports whether the file is not compressed.
func (p Packing) Plain() bool { return p.compression == plain }

// Large reports whether the decoder takes megabytes.
func (p Packing) Large() bool { return p.compression > gzipped }

// Heap returns the bytes that the decoder holds on the Go heap. As much of an
// arena is left untouched, so not resident, to stand for them in the ledger.
func (p Packing) Heap() int {
	return [...]int{plain: 0, gzipped: 384 << 10, zstandard: p.window + 2<<20, bzipped: 4 << 20}[p.compression]
}

// Open returns the file's bytes, decompressed.
func (p Packing) Open(in io.ReaderAt, size int64) (io.Reader, error) {
	if p.compression == plain {
		return io.NewSectionReader(in, 0, size), nil
	}
	u := &unpacker{stored: watched{Reader: io.NewSectionReader(in, 0, size)}}
	stored := bufio.NewReaderSize(&u.stored, storedBuffer)
	var err error
	switch p.compression {
	case gzipped:
		u.decoder = newGunzip(&u.stored)
	case zstandard: // without concurrency it starts no goroutine, and needs no closing
		u.decoder, err = zstd.NewReader(stored, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxWindow(uint64(p.window)))
	default:
		u.decoder = bzip2.NewReader(stored)
	}
	return u, u.explain(err)
}

// unpacker tells damaged content from failing storage.
type unpacker struct {
	stored  watched
	decoder io.Reader
}

func (u *unpacker) Read(to []byte) (int, error) {
	n, err := u.decoder.Read(to)
	return n, u.explain(err)
}

func (u *unpacker) explain(err error) error {
	switch {
	case err == nil:
		return nil
	case u.stored.failure != nil:
		return u.stored.failure
	case errors.Is(err, io.EOF):
		return io.EOF
	}
	return fault.Data.Errorf("the compressed data is cut off or damaged: %s (write the file again)", err.Error())
}

type watched struct {
	io.Reader
	failure error
}

func (w *watched) Read(to []byte) (int, error) {
	n, err := w.Reader.Read(to)
	if err != nil && !errors.Is(err, io.EOF) {
		w.failure = err
	}
	return n, err
}

// ReadFull fills a buffer, or returns less with the error that ended the stream.
func ReadFull(from io.Reader, to []byte) (n int, err error) {
	for n < len(to) && err == nil {
		var more int
		more, err = from.Read(to[n:])
		n += more
	}
	return n, err
}
