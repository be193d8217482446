package prune

import (
	"math"
	"math/bits"
)

// A probe is a bit of the signatures, with what a row has on that bit, rounded up to whole units.
type probe struct {
	bit     uint8
	squares uint8
	sizes   uint8 // absolute values
	_       uint8
}

// A load is some of a row's entries, scaled.
type load struct {
	squares, sizes float64
	entries        int
}

// A tail holds a row's later ordinals, by their bit.
type tail struct {
	all       load // with slack, so that it stays above the sum of its parts
	loads     [signatureBits]load
	signature [2]uint64
	even      load // one entry, if all are alike and a byte can count them

	// The units are such that the sum of all probes fits a byte.
	probes               []probe
	squareUnit, sizeUnit float64
	perSquare, perSize   float64
	stale                float64 // finer units are due when the squares fall below this
	slots                [signatureBits]uint8
	buffer               [signatureBits]probe
}

// set starts with all entries of a row, whose values the scale is for.
func (t *tail) set(x vector, scale float64) {
	clear(t.loads[:])
	t.all, t.even, t.signature, t.probes = load{squares: restSlack, sizes: restSlack}, load{}, [2]uint64{}, nil
	for j, inner := range x.inner {
		bit, size := bitOf(inner)%signatureBits, math.Abs(x.value(j))*scale
		t.signature[bit/64] |= 1 << (bit % 64)
		t.loads[bit].add(size, 1)
		t.all.add(size, 1)
	}
	if len(x.values) == 0 && len(x.inner) < math.MaxUint8 {
		t.even.add(scale, 1)
	}
}

func (l *load) add(size float64, times int) {
	l.squares, l.sizes, l.entries = l.squares+float64(times)*size*size, l.sizes+float64(times)*size, l.entries+times
}

func (t *tail) remove(inner uint32, size float64) {
	bit := bitOf(inner) % signatureBits
	t.all.add(size, -1)
	if t.loads[bit].add(size, -1); t.loads[bit].entries == 0 {
		t.signature[bit/64] &^= 1 << (bit % 64)
	}
	if t.all.squares < t.stale {
		t.probes = nil
	} else if t.probes != nil {
		t.probes[t.slots[bit]] = t.probe(bit)
	}
}

// measure makes sure of the probes and their units.
func (t *tail) measure() {
	if t.probes != nil {
		return
	}
	t.probes = t.buffer[:bits.OnesCount64(t.signature[0])+bits.OnesCount64(t.signature[1])]
	t.squareUnit, t.sizeUnit, t.stale = t.even.squares, t.even.sizes, t.all.squares*2/3
	if t.even.entries == 0 {
		units := float64(math.MaxUint8 - len(t.probes))
		t.squareUnit, t.sizeUnit = t.all.squares/units, t.all.sizes/units
		t.perSquare, t.perSize = 1/t.squareUnit, 1/t.sizeUnit
	}
	n := uint8(0)
	for half, word := range t.signature {
		for ; word != 0; word &= word - 1 {
			bit := uint8(64*half+bits.TrailingZeros64(word)) % signatureBits
			t.probes[n], t.slots[bit] = t.probe(bit), n
			n++
		}
	}
}

func (t *tail) probe(bit uint8) probe {
	l := &t.loads[bit%signatureBits]
	if t.even.entries > 0 || l.entries == 0 {
		return probe{bit: bit, squares: uint8(l.entries), sizes: uint8(l.entries)}
	}
	return probe{bit: bit, squares: uint8(int(l.squares*t.perSquare) + 1), sizes: uint8(int(l.sizes*t.perSize) + 1)}
}
