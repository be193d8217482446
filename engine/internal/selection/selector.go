package selection

import (
	"math"
	"slices"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// Selector judges entries one by one, for one worker.
type Selector struct {
	rule     *Rule
	float    bool
	excluded positions
	scorer   scorer
}

// Thin turns final sums of one row into similarities if the rule has one, drops the
// entries that the rule refuses, and returns the number left.
func (s *Selector) Thin(row uint32, cols []uint32, values []uint64) (int, error) {
	n, err := s.DropPositions(row, cols, values)
	if err == nil && s.rule.Similarity != NoSimilarity {
		err = s.scorer.score(row, cols[:n], memory.Cast[float64](values[:n]))
	}
	if s.float {
		return threshold(s.rule, cols[:n], memory.Cast[float64](values[:n]), leastFloat), err
	}
	return threshold(s.rule, cols[:n], memory.Cast[int64](values[:n]), leastInteger), err
}

// DropPositions drops the diagonal and the excluded entries, and returns the number left.
func (s *Selector) DropPositions(row uint32, cols []uint32, values []uint64) (int, error) {
	n := len(cols)
	if s.rule.NoDiagonal && s.rule.Triangle == Whole {
		if j, found := slices.BinarySearch(cols, row); found {
			copy(cols[j:], cols[j+1:])
			copy(values[j:], values[j+1:n])
			n--
		}
	}
	if s.rule.Exclude == nil || n == 0 {
		return n, nil
	}
	err := s.excluded.Each(row, cols[0], cols[n-1], func(excluded []uint32) error {
		n = s.excluded.drop(excluded, cols[:n], values[:n])
		return nil
	})
	return n, err
}

// threshold applies DropZeros and MinValue. The function least returns the smallest T that reaches a minimum, if there is one.
func threshold[T int64 | float64](r *Rule, cols []uint32, values []T, least func(float64) (T, bool)) int {
	n := len(cols)
	if r.DropZeros {
		n = 0
		for j, value := range values {
			cols[n], values[n] = cols[j], value
			n += count(value != 0)
		}
	}
	if r.MinValue == nil {
		return n
	}
	bound, passable := least(*r.MinValue)
	if !passable {
		return 0
	}
	values, n = values[:n], 0
	for j, value := range values {
		cols[n], values[n] = cols[j], value
		n += count(value >= bound)
	}
	return n
}

func leastFloat(bound float64) (float64, bool) { return bound, true }

func leastInteger(bound float64) (int64, bool) {
	return int64(math.Ceil(max(bound, math.MinInt64))), bound < 1<<63
}

// count returns 1 for true and 0 for false. It compiles without a branch.
func count(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
