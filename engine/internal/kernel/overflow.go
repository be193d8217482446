package kernel

import "math/bits"

// Overflows returns the column of the first of the terms' integer products that leaves int64.
func (s Semiring) Overflows(terms *Terms) (col uint32, found bool) {
	if len(terms.Values) == 0 {
		return 0, false
	}
	for _, term := range terms.List {
		for j := term.Start; j < term.Start+term.Len; j++ {
			if timesOverflows(int64(term.Scale), int64(terms.Values[j])) {
				return terms.Cols[j], true
			}
		}
	}
	return 0, false
}

func timesOverflows(a, b int64) bool {
	high, low := bits.Mul64(uint64(a), uint64(b))
	signedHigh := int64(high) - (a>>63)&b - (b>>63)&a
	return signedHigh != int64(low)>>63
}
