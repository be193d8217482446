package selection

import (
	"cmp"
	"fmt"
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
	rounds     bool        // sums and norms may have been rounded
	norms      [64]float64 // of the columns being scored
	rows, cols vectorReader
}

func (s *scorer) score(row uint32, cols []uint32, sums []float64) (err error) {
	a := s.rows.at(2 * int64(row))
	for len(cols) > 0 && err == nil {
		// In a loop of their own, the cache misses of the norms overlap.
		norms := s.norms[:min(len(cols), len(s.norms))]
		for j := range norms {
			norms[j] = s.cols.at(int64(cols[j]))
		}
		if s.kind == Cosine {
			err = s.cosines(row, a, cols, norms, sums)
		} else {
			s.shares(a, norms, sums)
		}
		cols, sums = cols[len(norms):], sums[len(norms):]
	}
	return cmp.Or(s.rows.err, s.cols.err, err)
}

func (s *scorer) shares(a float64, norms, sums []float64) {
	for j, b := range norms {
		switch sum := sums[j]; s.kind {
		case Jaccard:
			sums[j] = sum / (a + b - sum)
		case Dice:
			sums[j] = 2 * sum / (a + b)
		default:
			sums[j] = sum / min(a, b)
		}
	}
}

func (s *scorer) cosines(row uint32, a float64, cols []uint32, norms, sums []float64) error {
	// A cosine within the rounding error of its sum and norms of 1 cannot be told from it, and is 1.
	nearlyOne := 1.0
	if s.rounds {
		terms := s.rows.at(2*int64(row) + 1)
		nearlyOne -= (terms + 4) * 0x1p-52
	}
	for j, b := range norms {
		var c float64
		switch sum := sums[j]; {
		case moderate(a) && moderate(b) && moderate(math.Abs(sum)):
			c = cosine(sum, a, b)
		case a == 0 || b == 0:
		case outOfRange(a):
			return &RangeError{Ordinal: row, OfLeft: true}
		case outOfRange(b):
			return &RangeError{Ordinal: cols[j]}
		default:
			c = scaledCosine(sum, a, b)
		}
		if math.Abs(c) >= nearlyOne {
			c = math.Copysign(1, c)
		}
		sums[j] = c
	}
	return nil
}

// A RangeError says that a row of left, or else a column of right, is too long
// or too short for float64 to give its cosines.
type RangeError struct {
	Ordinal uint32
	OfLeft  bool
}

func (e *RangeError) Error() string {
	return fmt.Sprintf("the Euclidean norm of vector %d is not between 1e-140 and 1e140", e.Ordinal)
}

// Between these norms no sum overflows, and what underflows is far below its rounding error.
const leastNorm, greatestNorm = 1e-280, 1e280

// outOfRange is false for infinite and NaN norms, whose cosines follow IEEE 754.
func outOfRange(norm float64) bool {
	return norm < leastNorm || norm > greatestNorm && !math.IsInf(norm, 1)
}

// moderate reports whether x is so near 1 that no product or quotient of four such numbers overflows or underflows.
func moderate(x float64) bool { return 0x1p-250 < x && x < 0x1p250 }

// cosine gives equal ratios of whole numbers the same bits, so that ties stay
// ties: it rounds once, either the cosine itself or, if that is irrational, its square.
func cosine(sum, a, b float64) float64 {
	both := a * b
	if length := math.Sqrt(both); math.FMA(length, length, -both) == 0 {
		return sum / length
	}
	return math.Copysign(math.Sqrt(sum*sum/both), sum)
}

// scaledCosine is [cosine] for any magnitudes. It keeps the exponents apart.
func scaledCosine(sum, a, b float64) float64 {
	sum, sumExponent := math.Frexp(sum)
	a, aExponent := math.Frexp(a)
	b, bExponent := math.Frexp(b)
	exponent := aExponent + bExponent
	return math.Ldexp(cosine(sum, math.Ldexp(a, exponent&1), b), sumExponent-exponent>>1)
}
