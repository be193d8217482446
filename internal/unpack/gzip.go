package unpack

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
)

const (
	history    = 32 << 10 // the farthest that a match reaches back
	outputRoom = history + 128<<10
	outputEdge = 258 + 16 // the longest match, copied in whole words
	inputEdge  = 1 << 10  // more than any block's header
)

var errDeflate, errGzip, errChecksum = errors.New("invalid deflate data"), errors.New("invalid gzip header"), errors.New("wrong checksum")

// gunzip decodes gzip (RFC 1952). Digits compress into short matches, on which
// the libraries' decoders, which read by the byte, are far slower than the parser.
type gunzip struct {
	from  io.Reader
	ended bool
	in    [storedBuffer + inputEdge]byte
	size  int // of the input at hand
	bit   int // the position in it

	out               [outputRoom + outputEdge]byte
	floor, given, end int // where the member's output starts, and what is still to be read

	step              func() error // decodes what comes next
	err               error
	lastBlock         bool
	storedLeft        int
	sum, length       uint32
	symbols, distance huffman
}

func newGunzip(from io.Reader) *gunzip {
	g := &gunzip{from: from}
	g.step = g.memberHeader
	return g
}

func (g *gunzip) Read(to []byte) (int, error) {
	for g.given == g.end && g.err == nil {
		g.err = g.advance()
	}
	if g.err != nil {
		return 0, g.err
	}
	n := copy(to, g.out[g.given:g.end])
	g.given += n
	return n, nil
}

// advance takes one step, which may read beyond the input but is then void.
func (g *gunzip) advance() error {
	if g.end >= outputRoom {
		shift := g.end - history
		copy(g.out[:], g.out[shift:g.end])
		g.floor, g.given, g.end = max(0, g.floor-shift), history, history
	}
	if at := g.bit / 8; !g.ended && g.size-at < 2*inputEdge {
		kept := copy(g.in[:], g.in[at:g.size])
		n, err := ReadFull(g.from, g.in[kept:storedBuffer])
		if g.size, g.bit, g.ended = kept+n, g.bit%8, err != nil; g.ended && !errors.Is(err, io.EOF) {
			return err
		}
	}
	err := g.step()
	if g.bit > 8*g.size {
		return io.ErrUnexpectedEOF
	}
	fresh := g.out[g.given:g.end]
	g.sum, g.length = crc32.Update(g.sum, crc32.IEEETable, fresh), g.length+uint32(len(fresh))
	return err
}

// peek returns at least 57 bits.
func (g *gunzip) peek(bit int) uint64 { return binary.LittleEndian.Uint64(g.in[bit>>3:]) >> (bit & 7) }

func (g *gunzip) take(bits int) int {
	value := g.peek(g.bit) & (1<<bits - 1)
	g.bit += bits
	return int(value)
}

func (g *gunzip) align() { g.bit = (g.bit + 7) &^ 7 }

func (g *gunzip) memberHeader() error {
	const magic, hasSum, hasExtra, hasName, hasComment = 0x088b1f, 2, 4, 8, 16
	if g.bit == 8*g.size {
		return io.EOF
	}
	if g.take(24) != magic {
		return errGzip
	}
	flags, extra := g.take(8), 0
	if g.bit += 48; flags&hasExtra != 0 {
		extra = g.take(16)
	}
	g.floor, g.sum, g.length = g.end, 0, 0
	g.step = func() error { // a byte at a time, as the fields may be of any length
		switch text := flags & (hasName | hasComment); {
		case extra > 0:
			g.bit, extra = g.bit+8, extra-1
		case text != 0:
			if g.take(8) == 0 {
				flags &^= text & -text
			}
		case flags&hasSum != 0:
			g.bit, flags = g.bit+16, 0
		default:
			g.step = g.blockHeader
		}
		return nil
	}
	return nil
}

func (g *gunzip) memberTrailer() error {
	g.align()
	if g.step = g.memberHeader; uint32(g.take(32)) != g.sum || uint32(g.take(32)) != g.length {
		return errChecksum
	}
	return nil
}
