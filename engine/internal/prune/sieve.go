package prune

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/sage-pipe/sage-pipe/internal/simd"
)

// A probe is a bit of the signatures, with a row's squares on that bit in whole units.
type probe struct{ bit, units uint8 }

// A tail holds the squares of a row's later ordinals, by their bit.
type tail struct {
	signature [2]uint64
	squares   [signatureBits]float64
	ordinals  [signatureBits]uint32
	buffer    [signatureBits]probe
	even      float64 // the square of each ordinal, if all have the same and a byte can count them; else 0
}

func (t *tail) remove(inner uint32, square float64) {
	bit := bitOf(inner) % signatureBits
	t.squares[bit] -= square
	if t.ordinals[bit]--; t.ordinals[bit] == 0 {
		t.signature[bit/64] &^= 1 << (bit % 64)
	}
}

// set starts with all of a row's ordinals.
func (t *tail) set(x vector, factor float64) {
	t.signature, t.even = [2]uint64{}, 0
	clear(t.squares[:])
	clear(t.ordinals[:])
	for j, inner := range x.inner {
		bit := bitOf(inner) % signatureBits
		t.signature[bit/64] |= 1 << (bit % 64)
		t.squares[bit] += x.value(j) * x.value(j) * factor
		t.ordinals[bit]++
	}
	if len(x.values) == 0 && len(x.inner) < math.MaxUint8 {
		t.even = factor
	}
}

// probes rounds the squares, which add up to less than rest, up to a unit in which their sum fits a byte.
func (t *tail) probes(rest float64) (probes []probe, unit float64) {
	probes = t.buffer[:bits.OnesCount64(t.signature[0])+bits.OnesCount64(t.signature[1])]
	perSquare, n := float64(math.MaxUint8-len(probes))/rest, 0
	for half, word := range t.signature {
		for ; word != 0; word &= word - 1 {
			bit := uint8(64*half+bits.TrailingZeros64(word)) % signatureBits
			if probes[n] = (probe{bit, uint8(t.ordinals[bit])}); t.even == 0 {
				probes[n].units = uint8(int(t.squares[bit]*perSquare) + 1)
			}
			n++
		}
	}
	return probes, cmp.Or(t.even, 1/perSquare)
}

// sieve sets, for each posting, the units of the probes that its signature has.
// It returns a bit for each posting that has at least so many.
func (g *group) sieve(probes []probe, least uint8, units *[groupSize]uint8) (passed uint64) {
	switch simd.Best {
	case simd.AVX512:
		return sieveAVX512(&g.bits, probes, least, units)
	case simd.AVX2:
		return sieveAVX2(&g.bits, probes, least, units)
	}
	for shift := 0; shift < groupSize; shift += 16 {
		var low, high uint64 // each holds the sums of eight postings
		for _, p := range probes {
			word := g.bits[p.bit%signatureBits] >> (shift & 63)
			low += bytePerBit[uint8(word)] * uint64(p.units)
			high += bytePerBit[uint8(word>>8)] * uint64(p.units)
		}
		binary.LittleEndian.PutUint64(units[shift:], low)
		binary.LittleEndian.PutUint64(units[shift+8:], high)
	}
	for i, sum := range units {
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
