package prune

import (
	"context"
	"math"
	"math/bits"

	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// effort counts the steps of searches.
type effort struct {
	entries  int64 // of left
	lists    int64 // walked
	postings int64 // sieved
	columns  int64 // summed
	products int64 // in those sums
	kept     int64 // entries of the result; only a trial counts them
	scored   int64 // sums that came near enough for the selection to judge them
}

// formed returns the pairs of entries that were looked at.
func (e effort) formed() int64 { return e.postings + e.products }

// A searcher finds the entries of one row at a time in a panel, for one worker.
type searcher struct {
	rule   *selection.Rule
	bound  bound
	panel  *panel
	effort effort

	rarity rarity
	tail   tail
	hits   hits
	seen   seen
	judge  judge
	best   *shortlist // nil unless the rule ranks

	// Of the row under way:
	least      float64 // the cosine that an entry must reach
	first, end int64   // the columns that the triangle allows
	out        *outlet

	_ work.Pad
}

// search adds a row's entries to out, after those that earlier panels gave.
func (s *searcher) search(ctx context.Context, row uint32, x vector, earlier *carried, out *outlet) error {
	if s.judge.mask != nil {
		if n, err := s.judge.mask.Len(row); n == 0 || err != nil {
			return err
		}
	}
	s.least, s.out = s.bound.floor, out
	s.first, s.end = allowedColumns(s.rule, row)
	scale := x.scale(s.bound.leftNorm)
	s.judge.begin(row, x, scale)
	defer s.judge.end()
	defer s.seen.clear()
	if err := earlier.take(row, s.keep); err != nil {
		return err
	}
	if err := s.walkLists(ctx, x, scale); err != nil {
		return err
	}
	if s.best == nil { // the candidates have waited, so that the entries come in order
		for number := range s.seen.ascending {
			if err := s.propose(ctx, number); err != nil {
				return err
			}
		}
	}
	if err := s.settle(ctx); err != nil {
		return err
	}
	if s.best != nil {
		cols, values := s.best.take(out.final && s.rule.RankOrder)
		if err := out.add(row, cols, values); err != nil {
			return err
		}
	}
	return out.endRow()
}

func allowedColumns(rule *selection.Rule, row uint32) (first, end int64) {
	diagonal := int64(1)
	if rule.NoDiagonal {
		diagonal = 0
	}
	switch rule.Triangle {
	case selection.Upper:
		return int64(row) + 1 - diagonal, math.MaxInt64
	case selection.Lower:
		return 0, int64(row) + diagonal
	}
	return 0, math.MaxInt64
}

// walkLists goes through a row's ordinals from rare to common, until its rest is too small.
func (s *searcher) walkLists(ctx context.Context, x vector, scale float64) error {
	order := s.rarity.order(x)
	s.panel.fetchList(x.inner[order[0]])
	s.tail.set(x, scale)
	s.effort.entries += int64(len(order))
	for i := 0; i < len(order) && s.tail.all.squares >= s.least*s.least; i++ {
		inner, size := x.inner[order[i]], math.Abs(x.value(int(order[i])))*scale
		s.tail.remove(inner, size)
		s.effort.lists++
		if i+1 < len(order) && s.tail.all.squares >= s.least*s.least {
			s.panel.fetchList(x.inner[order[i+1]])
		}
		if err := s.walk(ctx, inner, size); err != nil {
			return err
		}
		// The next list is shorter if the threshold has risen, but a few sums alone would each wait for memory.
		if n := len(s.judge.waiting); 8*n >= cap(s.judge.waiting) && raisesThreshold(s.rule) && int64(n+len(s.best.cols)) >= s.rule.TopK {
			if err := s.settle(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// A walk fetches so many groups before it comes to them.
const groupsAhead = 3

// walk sieves the list of an ordinal, where the row has a value of some size.
func (s *searcher) walk(ctx context.Context, inner uint32, size float64) error {
	p, t, square := s.panel, &s.tail, size*size
	reaches := func(rest float32) bool { return (square+t.all.squares)*float64(rest) >= s.least*s.least }
	at, end := p.starts[inner], p.starts[inner+1]
	for ahead := at/groupSize + 1; at < end; {
		for ; ahead <= min(at/groupSize+groupsAhead, (end-1)/groupSize) && reaches(p.heads[ahead]); ahead++ {
			p.fetchGroup(ahead)
		}
		g, from := &p.groups[at/groupSize], at%groupSize
		if at/groupSize == ahead {
			break
		}
		ceiling := ceilingOf(g.rests[from])
		if !reaches(ceiling) {
			break
		}
		t.measure()
		// Rounded up, but not where it may be a whole number.
		missing := (s.least*s.least/float64(ceiling)-square)/t.squareUnit + 0.999
		n := min(groupSize-from, end-at)
		at += n
		s.effort.postings += int64(n)
		passed := g.sieve(t.probes, uint8(max(0, min(math.MaxUint8, int(missing)))), &s.hits) & (math.MaxUint64 >> (groupSize - n) << from)
		if passed != 0 {
			if err := s.sift(ctx, g, passed, size); err != nil {
				return err
			}
		}
	}
	return nil
}

// sift holds the postings that passed the sieve to their own bounds, and takes up the columns that are new.
func (s *searcher) sift(ctx context.Context, g *group, passed uint64, size float64) error {
	reaching := uint64(0)
	for ; passed != 0; passed &= passed - 1 {
		i := bits.TrailingZeros64(passed) % groupSize
		squares, sizes := size*size+float64(s.hits.squares[i])*s.tail.squareUnit, size+float64(s.hits.sizes[i])*s.tail.sizeUnit
		// A difference that is not negative has no sign bit, which spares a branch.
		signs := math.Float64bits(squares*float64(g.rests[i])-s.least*s.least) | math.Float64bits(sizes*peakOf(g.rests[i])-s.least)
		reaching |= ^signs >> 63 << i
	}
	for ; reaching != 0; reaching &= reaching - 1 {
		number := g.numbers[bits.TrailingZeros64(reaching)%groupSize]
		if col := int64(s.panel.ordinal(number)); col < s.first || col >= s.end || !s.seen.add(number) || s.best == nil {
			continue
		}
		if err := s.propose(ctx, number); err != nil {
			return err
		}
	}
	return nil
}

// propose has a candidate judged, together with others.
func (s *searcher) propose(ctx context.Context, number uint32) error {
	prefetch(memory.Bytes(s.panel.List[number : number+1]))
	if s.judge.waiting = append(s.judge.waiting, number); len(s.judge.waiting) < cap(s.judge.waiting) {
		return nil
	}
	return s.settle(ctx)
}

// settle judges the candidates that wait.
func (s *searcher) settle(ctx context.Context) error {
	if err := ctx.Err(); err != nil || len(s.judge.waiting) == 0 {
		return err
	}
	cols, values, err := s.judge.judge(&s.panel.columns, s.least, &s.effort)
	if err != nil || len(cols) == 0 {
		return err
	}
	return s.keep(cols, values)
}

// keep takes entries of the row, in column order.
func (s *searcher) keep(cols []uint32, values []uint64) error {
	if s.best == nil {
		return s.out.add(s.judge.row, cols, values)
	}
	if s.best.add(cols, values); raisesThreshold(s.rule) && int64(len(s.best.cols)) == s.rule.TopK {
		s.least = max(s.least, s.bound.leastCosine(s.best.lowest()))
	}
	return nil
}
