package kernel

import (
	"math"
	"math/bits"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/internal/fold"
)

// Semiring is a pair of operations: how products are summed, and how they are formed.
type Semiring uint8

// The semirings.
const (
	PlusTimes Semiring = iota
	MinPlus
	MaxPlus
	MaxTimes
	MaxMin
)

// Fold returns the semiring's sum, for partial sums that are merged by sorting.
func (s Semiring) Fold(float bool) fold.Op {
	ops := [2]fold.Op{fold.MaxInt, fold.MaxFloat}
	switch s {
	case PlusTimes:
		ops = [2]fold.Op{fold.SumInt, fold.SumFloat}
	case MinPlus:
		ops = [2]fold.Op{fold.MinInt, fold.MinFloat}
	}
	if float {
		return ops[1]
	}
	return ops[0]
}

// Bound returns the greatest magnitude that an integer sum or product can have. It takes the
// largest and the total magnitude of a row of left, and the largest of right.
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

type number interface{ int64 | float64 }

// Go compiles a generic function once for each underlying type, and does not
// inline a type parameter's methods. So operations are arrays of distinct
// lengths: a length is a constant in each compiled copy, and the choice in
// apply costs nothing at run time.
type (
	plus    [1]byte
	times   [2]byte
	minimum [3]byte
	maximum [4]byte

	operation interface {
		plus | times | minimum | maximum
	}
)

func apply[Op operation, T number](a, b T) T {
	var op Op
	if len(op) == len(plus{}) {
		return a + b
	}
	if len(op) == len(minimum{}) {
		return min(a, b)
	}
	if len(op) == len(maximum{}) {
		return max(a, b)
	}
	return T(a * b) //nolint:unconvert // the conversion keeps any platform from fusing it with an addition
}

// identity returns Op's identity element.
func identity[Op operation, T number]() T {
	lowest, highest := T(math.MinInt64), T(math.MaxInt64)
	if isFloat[T]() {
		lowest, highest = T(math.Inf(-1)), T(math.Inf(1))
	}
	var op Op
	// Adding 0 would turn a sum of -0 into 0.
	return [...]T{len(plus{}): T(math.Copysign(0, -1)), len(times{}): 1, len(minimum{}): highest, len(maximum{}): lowest}[len(op)]
}

func is[Op, Other operation]() bool { return len(*new(Op)) == len(*new(Other)) }

func isFloat[T number]() bool { return T(1)/2 != 0 }

func toWord[T number](value T) uint64 { return *(*uint64)(unsafe.Pointer(&value)) }

func fromWord[T number](word uint64) T { return *(*T)(unsafe.Pointer(&word)) }
