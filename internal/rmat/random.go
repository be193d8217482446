package rmat

// stream is a SplitMix64 sequence, read at any position.
type stream uint64

func (s stream) at(counter uint64) uint64 { return mix(uint64(s) + counter*0x9e3779b97f4a7c15) }

func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// permutation is a keyed bijection of the numbers of so many bits. Each step of
// a round can be undone: adding, multiplying by an odd number, and folding the
// high half into the low.
type permutation struct {
	mask, half uint64
	rounds     [4]struct{ addend, factor uint64 }
}

func newPermutation(bits int, keys stream) permutation {
	p := permutation{mask: 1<<bits - 1, half: uint64(bits+1) / 2}
	for i := range uint64(len(p.rounds)) {
		p.rounds[i].addend, p.rounds[i].factor = keys.at(2*i), keys.at(2*i+1)|1
	}
	return p
}

func (p *permutation) apply(x uint64) uint64 {
	for i := range p.rounds {
		x = (x + p.rounds[i].addend) * p.rounds[i].factor & p.mask
		x ^= x >> (p.half % 64)
	}
	return x
}
