package arrow

import (
	"encoding/binary"
	"errors"
	"io"
	mathbits "math/bits"

	"github.com/pierrec/lz4/v4"
)

// lz4Reader decodes one LZ4 frame in memory that it is given. The library's
// frame reader makes more garbage than content when blocks are linked, as
// pyarrow's are.
type lz4Reader struct {
	from   io.Reader
	flags  byte
	packed []byte // room for a block as it is stored
	plain  []byte // history, then room for a block
	end    int    // of the decoded bytes in plain
	ready  []byte
	sum    xxh32
	word   [4]byte
	err    error
}

const (
	lz4Magic   = "\x04\x22\x4d\x18"
	lz4History = 64 << 10

	hasContentSum, hasContentSize, hasBlockSums = 1 << 2, 1 << 3, 1 << 4
)

// lz4Memory returns the room needed for a frame that starts so, with content of this size.
func lz4Memory(frame []byte, size int64) int64 {
	block := int64(1) << (8 + 2*(frame[5]>>4&7))
	return lz4History + 2*min(block, size+size/255+16) // a block may be stored a little larger than it is
}

func (r *lz4Reader) reset(from io.Reader, room []byte) error {
	block := (len(room) - lz4History) / 2
	*r = lz4Reader{from: from, packed: room[:block], plain: room[block:]}
	r.sum.reset()
	header := r.plain[:7]
	if _, err := io.ReadFull(from, header); err != nil {
		return err
	}
	const versionAndDictionary, supported = 0b1100_0001, 0b0100_0000
	if r.flags = header[4]; string(header[:4]) != lz4Magic || r.flags&versionAndDictionary != supported {
		return errors.New("it is not an LZ4 frame")
	}
	if r.flags&hasContentSize != 0 {
		_, err := io.ReadFull(from, r.plain[:8])
		return err
	}
	return nil
}

func (r *lz4Reader) Read(to []byte) (int, error) {
	for len(r.ready) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.err = r.readBlock()
	}
	n := copy(to, r.ready)
	r.ready = r.ready[n:]
	return n, nil
}

func (r *lz4Reader) readFull(to []byte) error {
	_, err := io.ReadFull(r.from, to)
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

func (r *lz4Reader) check(flag byte, sum func() uint32) error {
	if r.flags&flag == 0 {
		return nil
	}
	if err := r.readFull(r.word[:]); err != nil {
		return err
	}
	if binary.LittleEndian.Uint32(r.word[:]) != sum() {
		return errors.New("its checksum is wrong")
	}
	return nil
}

func (r *lz4Reader) readBlock() error {
	if err := r.readFull(r.word[:]); err != nil {
		return err
	}
	const storedAsItIs = 1 << 31
	word := binary.LittleEndian.Uint32(r.word[:])
	if word == 0 {
		if err := r.check(hasContentSum, r.sum.value); err != nil {
			return err
		}
		return io.EOF
	}
	n := int(word &^ storedAsItIs)
	if n > len(r.packed) {
		return errors.New("a block is too long")
	}
	packed := r.packed[:n]
	err := r.readFull(packed)
	if err == nil {
		err = r.check(hasBlockSums, func() uint32 { return checksum(packed) })
	}
	if err != nil {
		return err
	}
	kept := copy(r.plain, r.plain[max(0, r.end-lz4History):r.end])
	if word&storedAsItIs != 0 {
		copy(r.plain[kept:], packed)
	} else if n, err = lz4.UncompressBlockWithDict(packed, r.plain[kept:], r.plain[:kept]); err != nil {
		return err
	}
	r.end, r.ready = kept+n, r.plain[kept:kept+n]
	if r.flags&hasContentSum != 0 {
		r.sum.add(r.ready)
	}
	return nil
}

// xxh32 is the checksum of LZ4 frames, with seed 0. The library keeps its own to itself.
type xxh32 struct {
	lanes [4]uint32
	tail  [16]byte
	size  uint64
}

const prime1, prime2, prime3, prime4, prime5 = 2654435761, 2246822519, 3266489917, 668265263, 374761393

func checksum(data []byte) uint32 {
	var x xxh32
	x.reset()
	x.add(data)
	return x.value()
}

func (x *xxh32) reset() {
	*x = xxh32{lanes: [4]uint32{(prime1 + prime2) % (1 << 32), prime2, 0, 1<<32 - prime1}}
}

func (x *xxh32) add(data []byte) {
	have := int(x.size % 16)
	if x.size += uint64(len(data)); have > 0 {
		n := copy(x.tail[have:], data)
		x.mix(x.tail[:have+n])
		data = data[n:]
	}
	copy(x.tail[:], x.mix(data))
}

// mix takes in the whole stripes of 16 bytes, and returns the rest.
func (x *xxh32) mix(data []byte) []byte {
	round := func(lane uint32, word []byte) uint32 {
		return mathbits.RotateLeft32(lane+binary.LittleEndian.Uint32(word)*prime2, 13) * prime1
	}
	a, b, c, d := x.lanes[0], x.lanes[1], x.lanes[2], x.lanes[3]
	for ; len(data) >= 16; data = data[16:] {
		a, b, c, d = round(a, data), round(b, data[4:]), round(c, data[8:]), round(d, data[12:])
	}
	x.lanes = [4]uint32{a, b, c, d}
	return data
}

func (x *xxh32) value() uint32 {
	rotate, h := mathbits.RotateLeft32, uint32(prime5)
	if x.size >= 16 {
		h = rotate(x.lanes[0], 1) + rotate(x.lanes[1], 7) + rotate(x.lanes[2], 12) + rotate(x.lanes[3], 18)
	}
	h += uint32(x.size)
	rest := x.tail[:x.size%16]
	for ; len(rest) >= 4; rest = rest[4:] {
		h = rotate(h+binary.LittleEndian.Uint32(rest)*prime3, 17) * prime4
	}
	for _, b := range rest {
		h = rotate(h+uint32(b)*prime5, 11) * prime1
	}
	h = (h ^ h>>15) * prime2
	h = (h ^ h>>13) * prime3
	return h ^ h>>16
}
