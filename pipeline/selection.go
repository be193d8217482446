package pipeline

import (
	"cmp"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/ingest"
	"github.com/sage-pipe/sage-pipe/engine"
)

// A semiring of a job is one of the engine's, over values of a certain kind.
type semiring struct {
	engine engine.Semiring
	values ingest.Values
}

var (
	semirings = map[string]semiring{
		"plus_times": {engine.PlusTimes, ingest.Combined},
		"plus_pair":  {engine.PlusTimes, ingest.Ones},
		"min_plus":   {engine.MinPlus, ingest.Combined},
		"max_plus":   {engine.MaxPlus, ingest.Combined},
		"max_times":  {engine.MaxTimes, ingest.Combined},
		"max_min":    {engine.MaxMin, ingest.Combined},
		"or_and":     {engine.MaxMin, ingest.NonZero},
	}
	similarities = map[string]engine.Similarity{
		"cosine": engine.Cosine, "jaccard": engine.Jaccard, "dice": engine.Dice, "overlap": engine.Overlap,
	}
	triangles = map[string]engine.Triangle{"upper": engine.Upper, "lower": engine.Lower}
)

func (m Multiply) semiring() semiring { return semirings[cmp.Or(m.Semiring, "plus_times")] }

// valuesOf returns what the product needs of the values of left or right.
func (m Multiply) valuesOf(operand Matrix) ingest.Values {
	if operand.Binary || m.Similarity != "" && m.Similarity != "cosine" {
		return ingest.Ones
	}
	return m.semiring().values
}

// selection returns the entries that the job keeps, as the engine takes them.
func (j Job) selection(o *operands) engine.Selection {
	m := j.Multiply
	return engine.Selection{
		Mask: o.Mask, Exclude: o.Exclude, Triangle: triangles[m.Triangle], NoDiagonal: m.NoDiagonal,
		Similarity: similarities[m.Similarity], DropZeros: m.DropZeros, MinValue: m.MinValue,
		TopK: int64(m.TopK), Smallest: m.Rank == "smallest", RankOrder: j.Output.Sort == "rank",
	}
}

// droppingKeys returns those of the job's keys that can leave a row empty.
func (m Multiply) droppingKeys() (keys []string) {
	for key, set := range map[string]bool{
		maskKey: m.Mask != nil, excludeKey: m.Exclude != nil, "multiply.triangle": isHalf(m.Triangle),
		"multiply.diagonal": m.NoDiagonal, "multiply.drop_zeros": m.DropZeros, "multiply.min_value": m.MinValue != nil,
	} {
		if set {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}

// isHalf reports whether the value of a triangle key drops anything.
func isHalf(triangle string) bool {
	_, half := triangles[triangle]
	return half
}
