// Package metadata parses Parquet's footer and page headers.
//
// It reads Thrift's compact protocol from a stream and keeps only what a scan
// needs. Unlike a general decoder, it allocates nothing on the word of a
// length, and holds neither the footer's bytes nor its statistics.
package metadata

import (
	"iter"
	"math"

	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/stream"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// The types of the compact protocol.
const (
	wireStop = iota
	wireTrue
	wireFalse
	wireByte
	wireInt16
	wireInt32
	wireInt64
	wireDouble
	wireBinary
	wireList
	wireSet
	wireMap
	wireStruct
	wireUUID
)

const (
	maxNesting   = 32
	maxNameBytes = 16 << 10
)

// parser reads Thrift values. After a failure, which the stream keeps, loops end and values are zero.
type parser struct {
	*stream.Reader
	wire    byte // the type of the value at hand, or wireStop once it is consumed
	nesting int

	heapBytes, room int64 // what a footer takes so far, and what it may
}

// keep counts bytes of heap, and reports whether there is room for them. Once there is not, parsing only counts.
func (p *parser) keep(size int) bool {
	p.heapBytes += int64(size)
	return p.heapBytes <= p.room
}

func (p *parser) failf(format string, args ...any) { p.Fail(fault.Data.Errorf(format, args...)) }

// consume marks the value at hand as read, and fails unless its type is from least to most.
func (p *parser) consume(least, most byte) (wire byte) {
	wire, p.wire = p.wire, wireStop
	if wire < least || wire > most {
		p.failf("a field has the wrong type")
	}
	return wire
}

func (p *parser) uvarint() (u uint64) {
	for shift := 0; shift < 64; shift += 7 {
		b := p.Byte()
		if u |= uint64(b&0x7f) << shift; b < 0x80 {
			return u
		}
	}
	p.failf("a number is too long")
	return 0
}

func (p *parser) varint() int64 {
	u := p.uvarint()
	return int64(u>>1) ^ -int64(u&1)
}

func (p *parser) bool() bool { return p.consume(wireTrue, wireFalse) == wireTrue }

func (p *parser) int() int64 {
	if p.consume(wireByte, wireInt64) == wireByte {
		return int64(int8(p.Byte()))
	}
	return p.varint()
}

// size reads a count, a length or an enumerator, which has 31 bits.
func (p *parser) size() int {
	n := p.int()
	if n < 0 || n > math.MaxInt32 {
		p.failf("a size is %d", n)
		return 0
	}
	return int(n)
}

func (p *parser) name() string {
	p.consume(wireBinary, wireBinary)
	n := p.uvarint()
	if n > maxNameBytes {
		p.failf("a column's name has %d bytes", n)
		return ""
	}
	return string(p.Take(int(n), nil))
}

// shortText reads a string, and gives a long one as empty.
func (p *parser) shortText() string {
	const longest = 64
	p.consume(wireBinary, wireBinary)
	n := p.uvarint()
	if n > longest {
		p.Skip(n)
		return ""
	}
	return string(p.Take(int(n), nil))
}

// fields yields the ids of a struct's fields. It skips those that the loop does not read.
func (p *parser) fields() iter.Seq[int64] {
	return func(yield func(int64) bool) {
		p.consume(wireStruct, wireStruct)
		for id := int64(0); ; p.skip() {
			head := p.Byte()
			if p.wire = head & 15; p.wire == wireStop {
				return
			}
			if id += int64(head >> 4); head>>4 == 0 {
				id = p.varint()
			}
			if !yield(id) {
				return
			}
		}
	}
}

// items yields the positions of a list's items. It skips those that the loop does not read.
func (p *parser) items() iter.Seq[int] {
	return func(yield func(int) bool) {
		p.consume(wireList, wireSet)
		head := p.Byte()
		n := uint64(head >> 4)
		if n == 15 {
			n = p.uvarint()
		}
		for i := range p.count(n) {
			if p.item(head & 15); p.Err() != nil || !yield(i) {
				return
			}
			p.skip()
		}
	}
}

// count checks the length of a list or a map, each of whose items takes a byte at least.
func (p *parser) count(n uint64) int {
	if n > uint64(p.Left()) {
		p.failf("a list claims %d items", n)
		return 0
	}
	return int(n)
}

// item makes an item of a list or a map the value at hand.
func (p *parser) item(wire byte) {
	switch p.wire = wire; wire {
	case wireStop:
		p.failf("a list has no type")
	case wireTrue, wireFalse:
		p.wire = wireByte
	}
}

// skip passes over the value at hand, if there is one.
func (p *parser) skip() {
	switch p.wire {
	case wireStop, wireTrue, wireFalse:
	case wireByte, wireInt16, wireInt32, wireInt64:
		p.int()
	case wireDouble:
		p.Skip(8)
	case wireUUID:
		p.Skip(16)
	case wireBinary:
		p.Skip(p.uvarint())
	case wireList, wireSet, wireMap, wireStruct:
		p.skipContainer()
	default:
		p.failf("a field has the unknown type %d", p.wire)
	}
	p.wire = wireStop
}

func (p *parser) skipContainer() {
	if p.nesting == maxNesting {
		p.failf("fields are nested too deeply")
		return
	}
	p.nesting++
	switch p.wire {
	case wireStruct:
		p.fields()(func(int64) bool { return true })
	case wireMap:
		p.skipMap()
	default:
		p.items()(func(int) bool { return true })
	}
	p.nesting--
}

func (p *parser) skipMap() {
	n := p.count(p.uvarint())
	if n == 0 {
		return
	}
	for types := p.Byte(); n > 0 && p.Err() == nil; n-- {
		p.item(types >> 4)
		p.skip()
		p.item(types & 15)
		p.skip()
	}
}
