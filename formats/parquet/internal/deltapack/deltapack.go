// Package deltapack writes Parquet's DELTA_BINARY_PACKED encoding of INT64.
//
//	stream: 128, 4, count, first value, blocks          (varints)
//	block:  least delta, 4 widths, 4 miniblocks
//	miniblock: 32 × (delta − least delta), in width bits each
//
// All arithmetic is modulo 2^64, so signed and unsigned values share the code.
package deltapack

import (
	"encoding/binary"
	"math"
	"math/bits"
)

const (
	miniLen    = 32
	miniblocks = 4
	blockLen   = miniLen * miniblocks
	overrun    = 16 // packing stores whole words, past the bytes that it keeps

	largestBlock = binary.MaxVarintLen64 + miniblocks + 8*blockLen
)

// MaxLen returns the room that [Encode] needs for n values.
func MaxLen(n int) int {
	return 4*binary.MaxVarintLen64 + (n/blockLen+1)*largestBlock + overrun
}

// Encode writes base + values[i] to dst, which must hold MaxLen(len(values))
// bytes, and returns the bytes used. There must be at least one value.
func Encode[T uint32 | uint64](dst []byte, base uint64, values []T) int {
	n := binary.PutUvarint(dst, blockLen)
	n += binary.PutUvarint(dst[n:], miniblocks)
	n += binary.PutUvarint(dst[n:], uint64(len(values)))
	n += binary.PutVarint(dst[n:], int64(base+uint64(values[0])))
	for len(values) > blockLen {
		size, rest := encodeVectorBlocks(dst[n:], values)
		if n, values = n+size, rest; len(values) > blockLen {
			n, values = n+encodeBlock(dst[n:], (*[blockLen + 1]T)(values), miniblocks), values[blockLen:]
		}
	}
	if left := len(values) - 1; left > 0 {
		// Padding repeats the last delta, so that it seldom widens the block.
		var last [blockLen + 1]T
		step := values[left] - values[left-1]
		for i := copy(last[:], values); i < len(last); i++ {
			last[i] = last[i-1] + step
		}
		n += encodeBlock(dst[n:], &last, (left+miniLen-1)/miniLen)
	}
	return n
}

// encodeBlock writes the first used miniblocks of the deltas between values.
func encodeBlock[T uint32 | uint64](dst []byte, values *[blockLen + 1]T, used int) int {
	var deltas [miniblocks][miniLen]int64
	var most [miniblocks]int64
	least := int64(math.MaxInt64)
	for m := range used {
		var low int64
		low, most[m] = subtract(&deltas[m], (*[miniLen + 1]T)(values[m*miniLen:]))
		least = min(least, low)
	}
	n := binary.PutVarint(dst, least)
	widths := dst[n : n+miniblocks]
	clear(widths)
	n += miniblocks
	for m := range used {
		width := uint(bits.Len64(uint64(most[m] - least)))
		if 16 < width && width < 32 {
			width += width & 1 // so that four deltas, half a vector, fill whole bytes
		}
		widths[m] = byte(width)
		switch {
		case width == 0:
		case width <= 16:
			packNarrow(dst[n:], &deltas[m], least, width)
		default:
			packWide(dst[n:], &deltas[m], least, width)
		}
		n += miniLen / 8 * int(width)
	}
	return n
}

// subtract sets deltas[i] = values[i+1] − values[i], and returns their range.
//
//go:noinline
func subtract[T uint32 | uint64](deltas *[miniLen]int64, values *[miniLen + 1]T) (least, most int64) {
	least, most = math.MaxInt64, math.MinInt64
	for i := 0; i <= miniLen-4; i += 4 {
		v0, v1, v2, v3, v4 := int64(values[i]), int64(values[i+1]), int64(values[i+2]), int64(values[i+3]), int64(values[i+4])
		a, b, c, d := v1-v0, v2-v1, v3-v2, v4-v3
		deltas[i], deltas[i+1], deltas[i+2], deltas[i+3] = a, b, c, d
		least = min(least, min(min(a, b), min(c, d)))
		most = max(most, max(max(a, b), max(c, d)))
	}
	return least, most
}

// packNarrow packs widths of 1 to 16 bits. Four deltas fit a word, as digits
// in base 2^width, so one subtraction takes the least delta from all of them.
func packNarrow(dst []byte, deltas *[miniLen]int64, least int64, width uint) {
	radix := int64(1) << width
	square := radix * radix
	bias := least * (1 + radix) * (1 + square)
	half := 4 * width
	for i := 0; i <= miniLen-8; i += 8 {
		low := uint64(deltas[i] + deltas[i+1]*radix + (deltas[i+2]+deltas[i+3]*radix)*square - bias)
		high := uint64(deltas[i+4] + deltas[i+5]*radix + (deltas[i+6]+deltas[i+7]*radix)*square - bias)
		out := dst[uint(i/8)*width:][:16]
		binary.LittleEndian.PutUint64(out, low|high<<half)
		binary.LittleEndian.PutUint64(out[8:], high>>((64-half)&63))
	}
}

// packWide packs any width.
func packWide(dst []byte, deltas *[miniLen]int64, least int64, width uint) {
	var word uint64
	var filled uint
	for _, delta := range deltas {
		value := uint64(delta - least)
		word |= value << (filled & 63)
		if filled += width; filled >= 64 {
			binary.LittleEndian.PutUint64(dst, word)
			dst = dst[8:]
			filled -= 64
			word = value >> (width - filled)
		}
	}
	binary.LittleEndian.PutUint64(dst, word)
}
