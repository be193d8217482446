package text

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"io"
	"sync"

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

// packing is how a file's bytes are compressed.
type packing struct {
	compression compression
	window      int // zstd's
}

func detectPacking(in io.ReaderAt) (packing, error) {
	var room [zstd.HeaderMaxSize]byte
	n, err := in.ReadAt(room[:], 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return packing{}, err
	}
	head := room[:n]
	var frame zstd.Header
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		return packing{compression: gzipped}, nil
	case n >= 10 && string(head[:3]) == "BZh" && (string(head[4:10]) == "1AY&SY" || head[4] == 0x17):
		return packing{compression: bzipped}, nil
	case frame.Decode(head) == nil:
		window := frame.WindowSize
		if frame.SingleSegment {
			window = frame.FrameContentSize
		}
		if window > maxWindow {
			return packing{}, fault.Data.Errorf("the file needs a zstd window of more than 128MiB (compress it again without --long)")
		}
		return packing{zstandard, max(int(window), usualWindow)}, nil
	}
	for magic, what := range foreignMagics {
		if bytes.HasPrefix(head, []byte(magic)) {
			return packing{}, fault.Data.Errorf("the file is %s (save it as text: plain, gzip, zstd or bzip2)", what)
		}
	}
	return packing{}, nil
}

// heap returns the bytes that the decoder holds on the Go heap. As much of an
// arena is left untouched, so not resident, to stand for them in the ledger.
func (p packing) heap() int {
	return [...]int{plain: 0, gzipped: 384 << 10, zstandard: p.window + 2<<20, bzipped: 4 << 20}[p.compression]
}

// open returns the file's bytes, decompressed.
func (p packing) open(in io.ReaderAt, size int64) (io.Reader, error) {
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

// readFull fills a buffer, or returns less with the error that ended the stream.
func readFull(from io.Reader, to []byte) (n int, err error) {
	for n < len(to) && err == nil {
		var more int
		more, err = from.Read(to[n:])
		n += more
	}
	return n, err
}

// ahead decodes one half of its room while the other is being parsed.
type ahead struct {
	free    chan []byte
	full    chan decoded
	current decoded
	taken   int
}

type decoded struct {
	bytes []byte
	err   error
}

// readAhead uses room until stop is called.
func readAhead(from io.Reader, room []byte) (_ io.Reader, stop func()) {
	a := &ahead{free: make(chan []byte, 2), full: make(chan decoded, 2)}
	a.free <- room[:len(room)/2]
	a.free <- room[len(room)/2:]
	var decoder sync.WaitGroup
	decoder.Go(func() {
		for half := range a.free {
			n, err := readFull(from, half)
			if a.full <- (decoded{half[:n], err}); err != nil {
				return
			}
		}
	})
	return a, func() {
		close(a.free)
		decoder.Wait()
	}
}

func (a *ahead) Read(to []byte) (int, error) {
	if a.taken == len(a.current.bytes) {
		if a.current.err != nil {
			return 0, a.current.err
		}
		if a.current.bytes != nil {
			a.free <- a.current.bytes
		}
		a.current, a.taken = <-a.full, 0
	}
	n := copy(to, a.current.bytes[a.taken:])
	a.taken += n
	return n, nil
}
