package selection

import (
	"cmp"
	"math"
)

// Similarity scales a sum by the norms of its row of left and its column of right.
// A norm is a sum of squares, which for a matrix of ones is a count.
type Similarity uint8

// The similarities, of a sum s and norms a and b. Each is 0 if a norm is.
const (
	NoSimilarity Similarity = iota
	Cosine                  // s / √(ab)
	Jaccard                 // s / (a + b - s)
	Dice                    // 2s / (a + b)
	Overlap                 // s / min(a, b)
)

type scorer struct {
	kind       Similarity
	rounds     bool // sums and norms may have been rounded
	rows, cols vectorReader
}

func (s *scorer) score(row uint32, cols []uint32, sums []float64) error {
	a, terms := s.rows.at(2*int64(row)), s.rows.at(2*int64(row)+1)
	// A sum and its norms are not always added in the same order. A cosine
	// within their rounding error of 1 cannot be told from it, and is 1.
	nearlyOne := 1.0
	if s.rounds {
		nearlyOne -= (terms + 4) * 0x1p-52
	}
	for j, col := range cols {
		switch b, sum := s.cols.at(int64(col)), sums[j]; s.kind {
		case Jaccard:
			sums[j] = sum / (a + b - sum)
		case Dice:
			sums[j] = 2 * sum / (a + b)
		case Overlap:
			sums[j] = sum / min(a, b)
		default:
			sums[j] = cosine(sum, a, b, nearlyOne)
		}
	}
	return cmp.Or(s.rows.err, s.cols.err)
}

func cosine(sum, a, b, nearlyOne float64) float64 {
	length := math.Sqrt(a * b)
	if usual := 0x1p-500 < length && length < 0x1p500; !usual {
		if a == 0 || b == 0 {
			return 0
		}
		length = math.Sqrt(a) * math.Sqrt(b)
	}
	c := sum / length
	if math.Abs(c) >= nearlyOne {
		return math.Copysign(1, c)
	}
	return c
}
