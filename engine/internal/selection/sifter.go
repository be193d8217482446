package selection

import (
	"math"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Sifter sets the goal of a sieve row by row, for one worker.
type Sifter struct {
	selector *Selector
	ranker   *Ranker
	sieve    kernel.Sieve
	_        work.Pad
}

// sifts reports whether the rule drops low values.
func (r *Rule) sifts() bool { return r.TopK > 0 && !r.Smallest || r.MinValue != nil && *r.MinValue > 0 }

// SifterMemory returns the bytes that a worker's [Sifter] takes.
func (r *Rule) SifterMemory() int64 { return int64(count(r.sifts())) * kernel.SieveMemory }

// NewSifter returns a sifter with buffers from the arena, or nil if the rule has no use for one.
func (r *Rule) NewSifter(arena *memory.Arena, selector *Selector, ranker *Ranker) *Sifter {
	if !r.sifts() {
		return nil
	}
	return &Sifter{selector: selector, ranker: ranker, sieve: kernel.NewSieve(arena)}
}

// Sieve returns a sieve that drops only sums of a row that Thin and Best would drop too, or nil if
// it would drop none. Until the row is sifted, it borrows the ranker's buffer.
func (f *Sifter) Sieve(row uint32, products int) (_ *kernel.Sieve, err error) {
	s, ranker := f.selector, f.ranker
	r, goal := s.rule, &f.sieve.Goal
	goal.Float, goal.Least, goal.Best = s.float, 0, nil
	if r.MinValue != nil && *r.MinValue > 0 {
		goal.Least = *r.MinValue
	}
	// An exclusion that spans blocks cannot be held.
	if !r.Smallest && r.TopK > 0 && r.TopK == int64(ranker.k) && products > candidates(ranker.k) &&
		(r.Exclude == nil || !r.Exclude.IsPiece(s.excluded.first(row))) {
		goal.Best = memory.Cast[uint32](ranker.words)[:ranker.k+count(r.NoDiagonal)]
	}
	if goal.Best == nil && goal.Least == 0 || r.Similarity != NoSimilarity && !s.scorer.aim(goal, row) {
		return nil, nil
	}
	if err := s.scorer.rows.err; err != nil { // the goal is wrong, and might leave nothing to be scored
		return nil, err
	}
	if goal.Best != nil && r.Exclude != nil {
		goal.Excluded, err = s.excluded.Row(row)
	}
	f.sieve.Start()
	return &f.sieve, err
}

// aim gives a goal a key that rises with the similarity along one row, and turns its least similarity into a key.
// It reports false if the norms are not in memory, or if a key might overflow or hide a [RangeError].
func (s *scorer) aim(goal *kernel.Goal, row uint32) bool {
	a := s.rows.at(2 * int64(row))
	if !moderate(a) || len(s.cols.held) == 0 || s.cols.extreme {
		return false
	}
	goal.Norms, goal.FirstCol = s.cols.held, uint32(s.cols.first)
	goal.Measure, goal.Base, goal.Cap = kernel.ByShare, a, math.Inf(1)
	switch least := min(goal.Least, 2); s.kind { // no similarity is that high
	case Cosine:
		goal.Measure, goal.Least = kernel.BySquare, least*least*a
	case Jaccard:
		goal.Least = least / (1 + least)
	case Dice:
		goal.Least = least / 2
	default:
		goal.Base, goal.Cap = 0, a
	}
	return true
}

// extreme reports whether a norm is neither moderate nor one of 0, infinity and NaN.
func extreme(norm float64) bool { return !moderate(norm) && norm > 0 && norm <= math.MaxFloat64 }
