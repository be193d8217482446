package engine

import (
	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
)

type (
	// Semiring says how products are formed and summed.
	Semiring = kernel.Semiring
	// Selection says which entries of the product to keep, and in what order.
	Selection = selection.Rule
	// Triangle is a half of the product.
	Triangle = selection.Triangle
	// Similarity scales sums by norms.
	Similarity = selection.Similarity
	// ColumnNorms keeps what a similarity needs of right from one multiplication to the next.
	ColumnNorms = selection.ColumnNorms
	// RangeError says that a norm is beyond what a cosine can be computed from.
	RangeError = selection.RangeError
)

// The semirings, triangles and similarities.
const (
	PlusTimes = kernel.PlusTimes
	MinPlus   = kernel.MinPlus
	MaxPlus   = kernel.MaxPlus
	MaxTimes  = kernel.MaxTimes
	MaxMin    = kernel.MaxMin

	Upper = selection.Upper
	Lower = selection.Lower

	Cosine  = selection.Cosine
	Jaccard = selection.Jaccard
	Dice    = selection.Dice
	Overlap = selection.Overlap
)
