package prune

import (
	"encoding/binary"

	"github.com/sage-pipe/sage-pipe/internal/simd"
)

// hits has, for each posting of a group, the sums of the probes that its signature has.
type hits struct{ squares, sizes [groupSize]uint8 }

// sieve sets the hits, and returns a bit for each posting that has at least so many units of squares.
func (g *group) sieve(probes []probe, least uint8, h *hits) (passed uint64) {
	switch simd.Best {
	case simd.AVX512:
		return sieveAVX512(&g.bits, probes, least, h)
	case simd.AVX2:
		return sieveAVX2(&g.bits, probes, least, h)
	}
	for shift := 0; shift < groupSize; shift += 8 {
		var squares, sizes uint64 // each holds the sums of eight postings
		for _, p := range probes {
			ones := bytePerBit[uint8(g.bits[p.bit%signatureBits]>>(shift&63))]
			squares, sizes = squares+ones*uint64(p.squares), sizes+ones*uint64(p.sizes)
		}
		binary.LittleEndian.PutUint64(h.squares[shift:], squares)
		binary.LittleEndian.PutUint64(h.sizes[shift:], sizes)
	}
	for i, sum := range &h.squares {
		passed |= uint64(int64(least)-int64(sum)-1) >> 63 << i
	}
	return passed
}

var bytePerBit = func() (words [256]uint64) {
	for b := range words {
		for i := range 8 {
			words[b] |= uint64(b>>i&1) << (8 * i)
		}
	}
	return words
}()
