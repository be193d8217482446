package decode

import (
	"encoding/binary"
	"math"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// delta decodes DELTA_BINARY_PACKED.
type delta struct {
	deltaPosition
	narrow  bool // sums wrap at 32 bits
	last    uint64
	decoded []uint64 // in room, and not yet read
	room    [256]uint64
}

// deltaPosition is a place among the miniblocks.
type deltaPosition struct {
	data                      []byte
	left                      int // deltas in data
	miniblocks, miniblockSize int

	least       uint64 // of the block's deltas
	widths      []byte // of the block's later miniblocks
	width, held int    // the miniblock's, and its deltas left
}

func (d *delta) reset(data []byte, narrow bool) error {
	var header [4]uint64
	for i := range header {
		u, size := binary.Uvarint(data)
		if size <= 0 {
			return errShort
		}
		header[i], data = u, data[size:]
	}
	block, miniblocks, count, first := header[0], header[1], header[2], header[3]
	if block == 0 || block > math.MaxInt32 || miniblocks == 0 || miniblocks > block || block%(8*miniblocks) != 0 || count > math.MaxInt32 {
		return fault.Data.Errorf("%d deltas claim to be in blocks of %d, with %d miniblocks each", count, block, miniblocks)
	}
	d.deltaPosition = deltaPosition{data: data, left: max(int(count)-1, 0), miniblocks: int(miniblocks), miniblockSize: int(block / miniblocks)}
	d.narrow, d.last = narrow, first>>1^-(first&1)
	d.room[0] = d.last
	d.decoded = d.room[:min(count, 1)]
	return nil
}

// nextMiniblock checks that the next miniblock is whole, but for its padding.
func (p *deltaPosition) nextMiniblock() error {
	if p.left == 0 {
		return errShort
	}
	if len(p.widths) == 0 {
		least, size := binary.Varint(p.data)
		if size <= 0 || size+p.miniblocks > len(p.data) {
			return errShort
		}
		p.least, p.widths, p.data = uint64(least), p.data[size:size+p.miniblocks], p.data[size+p.miniblocks:]
	}
	p.width, p.widths, p.held = int(p.widths[0]), p.widths[1:], min(p.miniblockSize, p.left)
	p.left -= p.held
	if p.width > 64 {
		return fault.Data.Errorf("a delta claims %d bits", p.width)
	}
	if p.held*p.width > 8*len(p.data) {
		return errShort
	}
	return nil
}

// end returns what follows the deltas, none of which must have been read.
func (d *delta) end() ([]byte, error) {
	p := d.deltaPosition
	for p.left > 0 {
		if err := p.nextMiniblock(); err != nil {
			return nil, err
		}
		p.data = p.data[min(p.miniblockSize/8*p.width, len(p.data)):]
	}
	return p.data, nil
}

// decode fills some of dst or, if that is too short, d.decoded.
func (d *delta) decode(dst []uint64) (filled int, err error) {
	if d.held == 0 {
		if err := d.nextMiniblock(); err != nil {
			return 0, err
		}
	}
	n := min(d.held, len(d.room))
	if n <= len(dst) {
		dst, filled = dst[:n], n
	} else {
		dst = d.room[:n]
		d.decoded = dst
	}
	unpack(dst, d.data, d.width)
	d.data, d.held = d.data[n*d.width/8:], d.held-n
	sum, least := d.last, d.least
	for i, step := range dst {
		sum += step + least
		dst[i] = sum
	}
	d.last = sum
	return filled, nil
}

func (d *delta) Read(dst []uint64) (err error) {
	var n int
	for rest := dst; len(rest) > 0; rest = rest[n:] {
		if len(d.decoded) > 0 {
			n = copy(rest, d.decoded)
			d.decoded = d.decoded[n:]
		} else if n, err = d.decode(rest); err != nil {
			return err
		}
	}
	if d.narrow {
		for i, word := range dst {
			dst[i] = uint64(int32(word))
		}
	}
	return nil
}

// length returns the next number, which must be from 0 to most.
func (d *delta) length(most int) (int, error) {
	if len(d.decoded) == 0 {
		if _, err := d.decode(nil); err != nil {
			return 0, err
		}
	}
	n := int(uint32(d.decoded[0]))
	if d.decoded = d.decoded[1:]; n > most {
		return 0, fault.Data.Errorf("a string claims %d bytes, of the %d that there are", n, most)
	}
	return n, nil
}

// deltaLengths decodes DELTA_LENGTH_BYTE_ARRAY.
type deltaLengths struct {
	lengths delta
	data    []byte
}

func (d *deltaLengths) reset(data []byte) (err error) {
	if err = d.lengths.reset(data, true); err == nil {
		d.data, err = d.lengths.end()
	}
	return err
}

func (d *deltaLengths) Next() (value []byte, err error) {
	n, err := d.lengths.length(len(d.data))
	value, d.data = d.data[:n], d.data[n:]
	return value, err
}

// deltaStrings decodes DELTA_BYTE_ARRAY.
type deltaStrings struct {
	arena    *memory.Arena
	prefixes delta
	suffixes deltaLengths
	value    []byte
}

func (d *deltaStrings) reset(arena *memory.Arena, data []byte) (err error) {
	d.arena, d.value = arena, d.value[:0]
	if err = d.prefixes.reset(data, true); err != nil {
		return err
	}
	if data, err = d.prefixes.end(); err != nil {
		return err
	}
	return d.suffixes.reset(data)
}

func (d *deltaStrings) Next() ([]byte, error) {
	shared, err := d.prefixes.length(len(d.value))
	if err != nil {
		return nil, err
	}
	suffix, err := d.suffixes.Next()
	if err != nil {
		return nil, err
	}
	if d.value, err = memory.Grow(d.arena, d.value[:shared], shared+len(suffix)); err != nil {
		return nil, err
	}
	copy(d.value[shared:], suffix)
	return d.value, nil
}
