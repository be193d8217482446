package compat

import (
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/formats/block"
)

// Of an alias to a type in an internal package, apidiff compares only the name. So this file stops compiling
// if such a type loses a field, a method or a property that the release let other modules use.

func pointsTo[T any](*T) {}

func isComparable[T comparable]() {}

func isByte[T ~uint8]() {}

var _ = func(s engine.Selection, e engine.RangeError, norms *engine.ColumnNorms, semiring engine.Semiring) {
	pointsTo[*block.File](&s.Mask)
	pointsTo[*block.File](&s.Exclude)
	pointsTo[engine.Triangle](&s.Triangle)
	pointsTo[bool](&s.NoDiagonal)
	pointsTo[engine.Similarity](&s.Similarity)
	pointsTo[bool](&s.DropZeros)
	pointsTo[*float64](&s.MinValue)
	pointsTo[int64](&s.TopK)
	pointsTo[bool](&s.Smallest)
	pointsTo[bool](&s.RankOrder)
	pointsTo[func() bool](new(s.Ranks))
	isComparable[engine.Selection]()

	pointsTo[uint32](&e.Ordinal)
	pointsTo[bool](&e.OfLeft)
	pointsTo[func() string](new(e.Error))
	isComparable[engine.RangeError]()

	pointsTo[func()](new(norms.Close))

	pointsTo[func(float64, float64, float64) float64](new(semiring.Bound))
	pointsTo[func(int64, int64) (int64, bool)](new(semiring.Product))
	isByte[engine.Semiring]()
	isByte[engine.Triangle]()
	isByte[engine.Similarity]()
}
