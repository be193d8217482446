package graph

import (
	"github.com/sage-pipe/sage-pipe/connectors/ingest"
	"github.com/sage-pipe/sage-pipe/engine"
)

// Product is Left × Right, less the entries that its selection drops.
type Product struct {
	Left, Right   Ref
	Mask, Exclude Ref // may be zero
	Semiring      Semiring
	Selection     engine.Selection // without its masks
	Alpha         float64
}

// A Semiring of a job is one of the engine's, over values of a certain kind.
type Semiring struct {
	Engine engine.Semiring
	Values ingest.Values
}

// Whole is the triangle that drops nothing.
const Whole engine.Triangle = 0

// The words of a job's keys, and what each means.
var (
	Semirings = map[string]Semiring{
		"plus_times": {engine.PlusTimes, ingest.Combined},
		"plus_pair":  {engine.PlusTimes, ingest.Ones},
		"min_plus":   {engine.MinPlus, ingest.Combined},
		"max_plus":   {engine.MaxPlus, ingest.Combined},
		"max_times":  {engine.MaxTimes, ingest.Combined},
		"max_min":    {engine.MaxMin, ingest.Combined},
		"or_and":     {engine.MaxMin, ingest.NonZero},
	}
	Similarities = map[string]engine.Similarity{
		"cosine": engine.Cosine, "jaccard": engine.Jaccard, "dice": engine.Dice, "overlap": engine.Overlap,
	}
	Triangles = map[string]engine.Triangle{"all": Whole, "upper": engine.Upper, "lower": engine.Lower}
)

func (p *Product) axes() (rows, cols Axis) {
	rows, _ = p.Left.Axes()
	_, cols = p.Right.Axes()
	return rows, cols
}

// HasSimilarity reports whether sums are scaled by norms.
func (p *Product) HasSimilarity() bool { return p.Selection.Similarity != 0 }

// ComparesAxes reports whether the selection compares row ids with column ids.
func (p *Product) ComparesAxes() bool { return p.Selection.Triangle != Whole || p.Selection.NoDiagonal }

// Values returns what the product needs of its operands' values.
func (p *Product) Values() ingest.Values {
	if p.HasSimilarity() && p.Selection.Similarity != engine.Cosine {
		return ingest.Ones
	}
	return p.Semiring.Values
}

// DroppingKeys returns those of the job's keys that can leave a row empty, in alphabetical order.
func (p *Product) DroppingKeys() (keys []string) {
	add := func(key string, set bool) {
		if set {
			keys = append(keys, "multiply."+key)
		}
	}
	add("diagonal", p.Selection.NoDiagonal)
	add("drop_zeros", p.Selection.DropZeros)
	add("exclude", p.Exclude.Node != nil)
	add("mask", p.Mask.Node != nil)
	add("min_value", p.Selection.MinValue != nil)
	add("triangle", p.Selection.Triangle != Whole)
	return keys
}
