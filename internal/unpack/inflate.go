package unpack

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"slices"
)

const (
	tableBits   = 11
	longestCode = 15
	endOfBlock  = 256
	maxSymbols  = 288
	maxDistance = 32 // codes
)

// A code of deflate (RFC 1951) is its length, its extra bits <<8, its kind, and its value <<16. Zero is none.
type code uint32

const (
	literalCode code = 1 << (13 + iota)
	matchCode
	endCode
)

func (c code) size() uint  { return uint(c) & 63 }
func (c code) extra() uint { return uint(c>>8) & 15 }

// value adds the extra bits to the code's own value. They follow it in next.
func (c code) value(next uint64) int { return int(c>>16) + int(next>>c.size()&(1<<c.extra()-1)) }

func symbolCode(symbol int) code {
	switch n := code(symbol - endOfBlock - 1); {
	case symbol < endOfBlock:
		return code(symbol)<<16 | literalCode
	case symbol == endOfBlock:
		return endCode
	case n < 8:
		return (n+3)<<16 | matchCode
	case n < 28:
		return ((4+n%4)<<(n/4-1)+3)<<16 | (n/4-1)<<8 | matchCode
	case n == 28:
		return 258<<16 | matchCode
	}
	return 0
}

func distanceCode(symbol int) code {
	switch n := code(symbol); {
	case n < 4:
		return (n+1)<<16 | matchCode
	case n < 30:
		return ((2+n%2)<<(n/2-1)+1)<<16 | (n/2-1)<<8 | matchCode
	}
	return 0
}

// huffman finds short codes in a table, and the rare long ones by counting.
type huffman struct {
	table  [1 << tableBits]code
	counts [longestCode + 1]int
	sorted [maxSymbols]code
}

// build reports whether there are codes enough for the lengths.
func (h *huffman) build(lengths []byte, meaning func(symbol int) code) bool {
	*h = huffman{}
	next, n := 0, 0
	for size := 1; size <= longestCode; size++ {
		next *= 2
		for symbol, length := range lengths {
			if int(length) != size {
				continue
			}
			if next >= 1<<size {
				return false
			}
			h.sorted[n] = meaning(symbol) | code(size)
			for i := int(bits.Reverse16(uint16(next)) >> (16 - size)); size <= tableBits && i < len(h.table); i += 1 << size {
				h.table[i] = h.sorted[n]
			}
			next, n = next+1, n+1
			h.counts[size]++
		}
	}
	return true
}

// search finds a code of any length.
func (h *huffman) search(next uint64) code {
	rank, shorter := 0, 0
	for _, count := range h.counts[1:] {
		if rank, next = 2*rank+int(next&1), next>>1; rank < count {
			return h.sorted[shorter+rank]
		}
		rank, shorter = rank-count, shorter+count
	}
	return 0
}

var fixedLengths = slices.Concat(bytes.Repeat([]byte{8}, 144), bytes.Repeat([]byte{9}, 112), bytes.Repeat([]byte{7}, 24),
	bytes.Repeat([]byte{8}, 8), bytes.Repeat([]byte{5}, maxDistance))

func (g *gunzip) blockHeader() error {
	const stored, fixed, dynamic = 0, 1, 2
	g.lastBlock = g.take(1) == 1
	switch g.take(2) {
	case stored:
		g.align()
		if g.storedLeft, g.step = g.take(16), g.storedBlock; g.storedLeft^g.take(16) == 0xffff {
			return nil
		}
	case fixed:
		return g.useCodes(fixedLengths, maxSymbols)
	case dynamic:
		return g.readCodes()
	}
	return errDeflate
}

func (g *gunzip) readCodes() error {
	symbols, distances, given := g.take(5)+257, g.take(5)+1, g.take(4)+4
	var lengths [maxSymbols + maxDistance]byte
	order := [...]int{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15}
	for _, symbol := range order[:given] {
		lengths[symbol] = byte(g.take(3))
	}
	if !g.symbols.build(lengths[:len(order)], symbolCode) {
		return errDeflate
	}
	for n := 0; n < symbols+distances; {
		c := g.symbols.search(g.peek(g.bit))
		g.bit += int(c.size())
		length, times := byte(c>>16), 1
		switch {
		case c == 0, length == 16 && n == 0:
			return errDeflate
		case length == 16:
			length, times = lengths[n-1], 3+g.take(2)
		case length == 17:
			length, times = 0, 3+g.take(3)
		case length == 18:
			length, times = 0, 11+g.take(7)
		}
		if n+times > symbols+distances {
			return errDeflate
		}
		for range times {
			lengths[n], n = length, n+1
		}
	}
	return g.useCodes(lengths[:symbols+distances], symbols)
}

func (g *gunzip) useCodes(lengths []byte, symbols int) error {
	if g.step = g.codedBlock; !g.symbols.build(lengths[:symbols], symbolCode) || !g.distance.build(lengths[symbols:], distanceCode) {
		return errDeflate
	}
	return nil
}

func (g *gunzip) endBlock() {
	if g.step = g.blockHeader; g.lastBlock {
		g.step = g.memberTrailer
	}
}

func (g *gunzip) storedBlock() error {
	at := g.bit / 8
	n := copy(g.out[g.end:outputRoom], g.in[at:at+min(g.storedLeft, max(1, g.size-at))]) // past the end if it is cut off
	if g.bit, g.end, g.storedLeft = g.bit+8*n, g.end+n, g.storedLeft-n; g.storedLeft == 0 {
		g.endBlock()
	}
	return nil
}

func (g *gunzip) codedBlock() (err error) {
	bit, end, limit := g.bit, g.end, 8*g.size
	if !g.ended {
		limit -= 64
	}
	for bit <= limit && end < outputRoom {
		next := g.peek(bit)
		c := g.symbols.table[next%(1<<tableBits)]
		if c == 0 {
			c = g.symbols.search(next)
		}
		if c&literalCode != 0 {
			g.out[end], end, bit = byte(c>>16), end+1, bit+int(c.size())
			continue
		}
		if c&matchCode == 0 {
			if bit += int(c.size()); c&endCode == 0 {
				err = errDeflate
			}
			g.endBlock()
			break
		}
		length, used := c.value(next), (c.size()+c.extra())&63
		next >>= used
		if c = g.distance.table[next%(1<<tableBits)]; c == 0 {
			c = g.distance.search(next)
		}
		from := end - c.value(next)
		if bit += int(used + c.size() + c.extra()); c&matchCode == 0 || from < g.floor {
			err = errDeflate
			break
		}
		if end-from >= 8 {
			for i := 0; i < length; i += 8 {
				binary.LittleEndian.PutUint64(g.out[end+i:end+i+8], binary.LittleEndian.Uint64(g.out[from+i:from+i+8]))
			}
		} else {
			for i := range length {
				g.out[end+i] = g.out[from+i]
			}
		}
		end += length
	}
	g.bit, g.end = bit, end
	return err
}
