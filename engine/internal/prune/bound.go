package prune

import (
	"math"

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
	// floor is the least cosine that the rule's threshold lets through.
	floor float64
}

// newBound reports false if the norms have no bound, or if the plain product has to report them.
func newBound(rule *selection.Rule, norms selection.NormRange) (b bound, ok bool) {
	b.similarity = rule.Similarity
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

// scale returns the factor that gives a vector of some norm the length 1. A norm of 0 stands for v's own.
// It is NaN, so that v reaches no bound, if that is not finite.
func (v vector) scale(norm float64) float64 {
	if norm == 0 {
		norm = float64(len(v.inner) - len(v.values))
		for _, value := range v.values {
			norm += value * value
		}
	}
	switch {
	case norm == 0:
		return 1
	case math.IsInf(norm, 0):
		return math.NaN()
	}
	return 1 / math.Sqrt(norm)
}

// A rest's lowest bits hold the peak: the greatest absolute value among the same entries.
const peakMask = 1<<12 - 1

// packRest rounds both up.
func packRest(rest, peak float64) float32 {
	return math.Float32frombits((math.Float32bits(float32(rest))+peakMask)&^peakMask | uint32(min(peakMask, int(peak*peakMask)+1)))
}

func peakOf(rest float32) float64 { return float64(math.Float32bits(rest)&peakMask) * (1.0 / peakMask) }

const signatureBits = 128

// bitOf returns an inner ordinal's bit in a signature.
func bitOf(inner uint32) uint8 { return uint8(inner * 0x9e3779b1 >> 25) }
