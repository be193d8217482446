package prune

import (
	"math"

	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
)

// These exceed the rounding errors of 2^32 additions, and of a float32.
const (
	cosineSlack = 1e-5
	restSlack   = 1e-6
)

// A bound translates between a rule's scores and cosines.
type bound struct {
	similarity selection.Similarity
	// Without a similarity, the greatest norms, which scale all vectors of their side. Otherwise 0.
	leftNorm, rightNorm float64
	// sets says that all vectors are ones, each scaled by its own norm.
	sets bool
	// floor is the least cosine that the rule's threshold lets through.
	floor float64
}

// newBound reports false if the norms have no bound, or if the plain product has to report them.
func newBound(spec *schedule.Spec, norms selection.NormRange) (b bound, ok bool) {
	rule := &spec.Rule
	b.similarity, b.sets = rule.Similarity, spec.Left.Ones && spec.Right.Ones && rule.Similarity != selection.NoSimilarity
	if b.similarity == selection.NoSimilarity {
		b.leftNorm, b.rightNorm = norms.GreatestLeft, norms.GreatestRight
		if norms.NonFinite || b.leftNorm == 0 || b.rightNorm == 0 {
			return b, false
		}
	}
	if rule.MinValue != nil {
		b.floor = b.leastCosine(*rule.MinValue)
	}
	// The cosines of a vector with an infinity or a NaN are 0 or NaN, which a positive threshold drops.
	return b, !norms.OutOfRange && (!norms.NonFinite || hasThreshold(rule))
}

func hasThreshold(rule *selection.Rule) bool { return rule.MinValue != nil && *rule.MinValue > 0 }

// raisesThreshold reports whether a row's k-th entry bounds the others from below.
func raisesThreshold(rule *selection.Rule) bool { return rule.TopK > 0 && !rule.Smallest }

// leastCosine returns a cosine that every pair with this score exceeds, or 0 if there is no positive one.
func (b bound) leastCosine(score float64) float64 {
	switch {
	case score <= 0:
		return 0
	case b.similarity == selection.Jaccard:
		score = 2 / (1 + 1/score) // as Dice
	case b.similarity == selection.NoSimilarity:
		score = score / math.Sqrt(b.leftNorm) / math.Sqrt(b.rightNorm)
	}
	return max(0, min(score, 2)-cosineSlack)
}

// A vector is a row of left or a column of right.
type vector struct {
	inner  []uint32  // ascending
	values []float64 // empty if all are 1
}

func (v vector) value(j int) float64 {
	if len(v.values) == 0 {
		return 1
	}
	return v.values[j]
}

// scaled returns the factor that scales v's squares, and their sum once scaled. That is
// NaN, and so reaches no bound, if v is not finite. A norm of 0 stands for v's own.
func (v vector) scaled(norm float64) (factor, rest float64) {
	own := float64(len(v.inner) - len(v.values))
	for _, value := range v.values {
		own += value * value
	}
	if norm == 0 {
		norm = own
	}
	if norm != 0 {
		factor = 1 / norm
	}
	return factor, own*factor + restSlack
}

const signatureBits = 128

// bitOf returns an inner ordinal's bit in a signature.
func bitOf(inner uint32) uint8 { return uint8(inner * 0x9e3779b1 >> 25) }
