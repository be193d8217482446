package text

import (
	"io"
	"sync"

	"github.com/sage-pipe/sage-pipe/internal/unpack"
)

const storedBuffer = 64 << 10

// packing keeps the methods of [unpack.Packing] out of the exported types that embed it.
type packing struct{ packed unpack.Packing }

func detectPacking(in io.ReaderAt) (packing, error) {
	packed, err := unpack.Detect(in)
	return packing{packed}, err
}

func (p packing) heap() int { return p.packed.Heap() }

func (p packing) open(in io.ReaderAt, size int64) (io.Reader, error) { return p.packed.Open(in, size) }

func readFull(from io.Reader, to []byte) (int, error) { return unpack.ReadFull(from, to) }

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
