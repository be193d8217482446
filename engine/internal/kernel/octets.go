package kernel

import (
	"unsafe"

	"github.com/sage-pipe/sage-pipe/internal/simd"
)

// An octet is the eight columns from a multiple of eight on, whose sums make one vector.
// Where a row of right has several entries in each of its octets, they are added together.

// Fewer products than this are sorted in two registers.
const leastForOctets = 33

// AddsOctets reports whether the accumulator can use [Terms.Octets].
func (c Config) AddsOctets() bool {
	return c.Dense && c.Semiring == PlusTimes && simd.Best == simd.AVX512
}

// ListOctets writes a byte for each octet in which a row has entries, with a bit for
// each entry. The list is as long as the row, and holds zeros at first.
func ListOctets(cols []uint32, list []byte) {
	if list = list[:len(cols)]; len(list) == 0 {
		return
	}
	n, last, bits := 0, cols[0], byte(0)
	for _, col := range cols {
		var begins byte // 1 if the column begins an octet; a branch would be hard to predict
		if col^last >= 8 {
			begins = 1
		}
		n, last, bits = n+int(begins), col, bits&(begins-1)|1<<(col%8)
		*at(&list[0], n) = bits
	}
}

// FillsOctets reports whether the row that has this list has two or more entries for each of its octets.
func FillsOctets(list []byte) bool { return len(list) > 0 && list[len(list)/2] == 0 }

// suitsOctets reports whether, in a sample of the terms, most products lie in rows that fill their octets.
func suitsOctets(row *Row) bool {
	terms := &row.Own
	if len(terms.Octets) == 0 || len(row.Earlier.List) > 0 || row.Products < leastForOctets {
		return false
	}
	all, filled := 0, 0
	for i := 0; i < len(terms.List); i += 1 + len(terms.List)/8 {
		term := terms.List[i]
		if all += int(term.Len); FillsOctets(terms.Octets[term.Start:][:term.Len]) {
			filled += int(term.Len)
		}
	}
	return 2*filled > all
}

// sumOctets gives the marks another meaning while it runs: each is the bits of the columns in use in one octet.
func (a *denseAccumulator[T, Add, Mul]) sumOctets(terms *Terms, cols []uint32, values []uint64) int {
	unused := toWord(identity[Add, T]())
	a.clean(unused)
	addOctetsAVX512(terms, &a.denseBuffers, isFloat[T]())
	return takeOctetsAVX512(&a.denseBuffers, unused, unsafe.SliceData(cols), unsafe.SliceData(values))
}
