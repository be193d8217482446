package kernel

import (
	"math"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// Semiring is a pair of operations: how products are summed, and how they are formed.
type Semiring uint8

// The semirings.
const (
	PlusTimes Semiring = iota
)

// New returns an accumulator whose buffers come from the arena. Check the arena's error before using it.
func New(c Config, arena *memory.Arena) Accumulator {
	if c.Float {
		return newFor[float64](c, arena)
	}
	return newFor[int64](c, arena)
}

func newFor[T number](c Config, arena *memory.Arena) Accumulator {
	return newAccumulator[T, plus, times](c, arena)
}

// Neutral returns the scale that leaves a term's values as they are.
func (s Semiring) Neutral(float bool) uint64 {
	if float {
		return math.Float64bits(1)
	}
	return 1
}

type number interface{ int64 | float64 }

// Go compiles a generic function once for each underlying type, and does not
// inline a type parameter's methods. So operations are arrays of distinct
// lengths: a length is a constant in each compiled copy, and the choice in
// apply costs nothing at run time.
type (
	plus  [1]byte
	times [2]byte

	operation interface{ plus | times }
)

func apply[Op operation, T number](a, b T) T {
	var op Op
	if len(op) == len(plus{}) {
		return a + b
	}
	return T(a * b) //nolint:unconvert // the conversion keeps any platform from fusing it with an addition
}

// identity returns the value that Op leaves any other unchanged by.
func identity[Op operation, T number]() T {
	return T(math.Copysign(0, -1)) // 0 would turn a sum of -0 into 0
}

func is[Op, Other operation]() bool { return len(*new(Op)) == len(*new(Other)) }

func isFloat[T number]() bool { return T(1)/2 != 0 }

func fromWord[T number](word uint64) T { return *(*T)(unsafe.Pointer(&word)) }
