package decode

import (
	"encoding/binary"
	"math"

	"github.com/parquet-go/bitpack"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// unpack fills dst with the numbers of this width that start src, which holds them all.
func unpack[T uint32 | uint64](dst []T, src []byte, width int) {
	if width == 0 {
		clear(dst)
		return
	}
	if size := (len(dst)*width + 7) / 8; cap(src) < size+bitpack.PaddingInt64 {
		src = append(make([]byte, 0, size+bitpack.PaddingInt64), src[:size]...)
	}
	bitpack.Unpack(dst, src, uint(width))
}

func fill[T any](dst []T, value T) {
	const short = 32
	for i := range min(len(dst), short) {
		dst[i] = value
	}
	for done := short; done < len(dst); done *= 2 {
		copy(dst[done:], dst[:done])
	}
}

// hybrid decodes the mix of repeated and bit-packed numbers that the format calls RLE.
type hybrid struct {
	data  []byte
	width int

	repeats  int // left of value
	value    uint32
	packed   int // numbers left at the start of data
	unpacked []uint32
	room     [512]uint32
}

func (h *hybrid) reset(data []byte, width int) {
	h.data, h.width, h.repeats, h.packed, h.unpacked = data, width, 0, 0, nil
}

// next takes from 1 to limit numbers: those it returns or, if they are nil, n copies of h.value.
func (h *hybrid) next(limit int) (numbers []uint32, n int, err error) {
	for {
		switch {
		case h.repeats > 0:
			n = min(h.repeats, limit)
			h.repeats -= n
			return nil, n, nil
		case len(h.unpacked) > 0:
			n = min(len(h.unpacked), limit)
			numbers, h.unpacked = h.unpacked[:n], h.unpacked[n:]
			return numbers, n, nil
		case h.packed > 0:
			n = min(h.packed, len(h.room))
			h.unpacked = h.room[:n]
			unpack(h.unpacked, h.data, h.width)
			h.data, h.packed = h.data[(n*h.width+7)/8:], h.packed-n
		default:
			if err := h.readHeader(); err != nil {
				return nil, 0, err
			}
		}
	}
}

func (h *hybrid) readHeader() error {
	header, size := binary.Uvarint(h.data)
	if size <= 0 || header > math.MaxUint32 {
		return errShort
	}
	h.data = h.data[size:]
	n := int(header >> 1)
	if header&1 == 1 {
		if h.packed = 8 * n; h.width > 0 {
			h.packed = min(h.packed, 8*len(h.data)/h.width) // some writers leave out the last group's padding
		}
		return nil
	}
	size = (h.width + 7) / 8
	if size > len(h.data) {
		return errShort
	}
	var value [4]byte
	copy(value[:], h.data[:size])
	h.data, h.repeats, h.value = h.data[size:], n, binary.LittleEndian.Uint32(value[:])
	if h.value>>h.width != 0 {
		return fault.Data.Errorf("the number %d does not fit its %d bits", h.value, h.width)
	}
	return nil
}

func readHybrid[T uint8 | uint64](h *hybrid, dst []T) error {
	for len(dst) > 0 {
		numbers, n, err := h.next(len(dst))
		if err != nil {
			return err
		}
		if numbers == nil {
			fill(dst[:n], T(h.value))
		}
		for i, number := range numbers {
			dst[i] = T(number)
		}
		dst = dst[n:]
	}
	return nil
}

// cutPrefixed splits data after a piece that follows its 4-byte length.
func cutPrefixed(data []byte) (piece, rest []byte, err error) {
	if len(data) < 4 {
		return nil, nil, errShort
	}
	end := 4 + int(binary.LittleEndian.Uint32(data))
	if end > len(data) {
		return nil, nil, errShort
	}
	return data[4:end], data[end:], nil
}
