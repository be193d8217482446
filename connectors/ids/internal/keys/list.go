// Package keys orders byte strings in memory: it sorts them, finds the distinct
// ones and assigns them to ranges. Integers take part through [PutInteger].
package keys

import (
	"encoding/binary"
	"math/bits"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// List is keys end to end, in buffers that never grow.
type List struct{ column.Strings }

// NewList returns an empty list with room for count keys of size bytes in all.
func NewList(arena *memory.Arena, count, size int) List {
	return List{column.Strings{Ends: memory.Make[uint32](arena, count)[:0], Bytes: memory.Make[byte](arena, size)[:0]}}
}

// Len returns the number of keys.
func (l *List) Len() int { return len(l.Ends) }

// Span returns key i as a range of Bytes.
func (l *List) Span(i int) (start, end uint32) {
	if i > 0 {
		start = l.Ends[i-1]
	}
	return start, l.Ends[i]
}

// At returns key i.
func (l *List) At(i int) []byte {
	start, end := l.Span(i)
	return l.Bytes[start:end]
}

// Reset empties the list.
func (l *List) Reset() { l.Ends, l.Bytes = l.Ends[:0], l.Bytes[:0] }

// Fits reports whether there is room for count more keys of size bytes in all.
func (l *List) Fits(count, size int) bool {
	return count <= cap(l.Ends)-len(l.Ends) && size <= cap(l.Bytes)-len(l.Bytes)
}

// Push adds one key, and returns its bytes for the caller to fill.
func (l *List) Push(size int) []byte {
	count, start := len(l.Ends), len(l.Bytes)
	l.Ends, l.Bytes = l.Ends[:count+1], l.Bytes[:start+size]
	l.Ends[count] = uint32(start + size)
	return l.Bytes[start:]
}

// Extend adds count keys of size bytes in all. It has fill write them, with
// ends that count from the first of them.
func (l *List) Extend(count, size int, fill func(ends []uint32, bytes []byte) error) error {
	first, start := len(l.Ends), len(l.Bytes)
	l.Ends, l.Bytes = l.Ends[:first+count], l.Bytes[:start+size]
	ends := l.Ends[first:]
	err := fill(ends, l.Bytes[start:])
	for i := range ends {
		ends[i] += uint32(start)
	}
	return err
}

// IntegerSize is the length of an integer's key: a byte that is 0 only for a
// negative number, then the word in big-endian order.
const IntegerSize = 9

// PutInteger writes the key of an int64 or uint64 word.
func PutInteger(key []byte, word uint64, unsigned bool) {
	binary.BigEndian.PutUint64(key[1:], word)
	key[0] = byte(^word >> 63)
	if unsigned {
		key[0] = 1
	}
}

// Integer is the inverse of [PutInteger].
func Integer(key []byte) (word uint64, negative bool) {
	return binary.BigEndian.Uint64(key[1:]), key[0] == 0
}

// headSize is the number of a key's bytes that its head holds.
const headSize = 7

// head returns a word that orders as the key does, as far as it goes: the first
// bytes, then the length up to headSize+1. Equal heads mean equal keys unless
// the head is partial.
func head(key []byte) uint64 {
	if len(key) > headSize {
		return binary.BigEndian.Uint64(key)&^0xff | (headSize + 1)
	}
	word := uint64(len(key))
	for i, b := range key {
		word |= uint64(b) << (56 - 8*i)
	}
	return word
}

func isPartial(head uint64) bool { return head&0xff > headSize }

// sharedLen returns the length of the prefix that a and b have in common.
func sharedLen(a, b []byte) int {
	n, i := min(len(a), len(b)), 0
	for ; i+8 <= n; i += 8 {
		if diff := binary.LittleEndian.Uint64(a[i:]) ^ binary.LittleEndian.Uint64(b[i:]); diff != 0 {
			return i + bits.TrailingZeros64(diff)/8
		}
	}
	for i < n && a[i] == b[i] {
		i++
	}
	return i
}
