package kernel

import (
	"math"
	"math/bits"
)

// Bound returns how far from zero an integer sum or product can be, given how far left's
// values are (the largest, and all together) and how far right's largest is.
func (s Semiring) Bound(leftLargest, leftTotal, rightLargest float64) float64 {
	return [...]float64{
		PlusTimes: leftTotal * rightLargest,
		MinPlus:   leftLargest + rightLargest,
		MaxPlus:   leftLargest + rightLargest,
		MaxTimes:  leftLargest * rightLargest,
		MaxMin:    0,
	}[s]
}

// Product returns the product of two integers, and whether it fits in int64.
func (s Semiring) Product(a, b int64) (product int64, fits bool) {
	switch s {
	case MinPlus, MaxPlus:
		return a + b, b >= 0 && a <= math.MaxInt64-b || b < 0 && a >= math.MinInt64-b
	case MaxMin:
		return min(a, b), true
	default:
		high, low := bits.Mul64(uint64(a), uint64(b))
		signedHigh := int64(high) - (a>>63)&b - (b>>63)&a
		return int64(low), signedHigh == int64(low)>>63
	}
}
