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
	lists    int64 // walked
	postings int64 // sieved
	columns  int64 // summed
	products int64 // in those sums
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
	s.least, s.out = s.bound.floor, out
	s.first, s.end = allowedColumns(s.rule, row)
	factor, rest := x.scaled(s.bound.leftNorm)
	s.judge.begin(row, x, math.Sqrt(factor))
	defer s.judge.end()
	defer s.seen.clear()
	if err := earlier.take(row, s.keep); err != nil {
		return err
	}
	if err := s.walkLists(ctx, x, factor, rest); err != nil {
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
func (s *searcher) walkLists(ctx context.Context, x vector, factor, rest float64) error {
	order := s.rarity.order(x)
	s.panel.fetchList(x.inner[order[0]])
	s.tail.set(x, factor)
	for i, j := range order {
		if reaches := rest >= s.least*s.least; !reaches {
			break
		}
		inner, value := x.inner[j], x.value(int(j))
		square := value * value * factor
		s.tail.remove(inner, square)
		rest -= square
		s.effort.lists++
		if i+1 < len(order) && rest >= s.least*s.least {
			s.panel.fetchList(x.inner[order[i+1]])
		}
		if err := s.walk(ctx, inner, square, rest); err != nil {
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

// walk sieves the list of an ordinal, where the row has a square, and the rest after it.
func (s *searcher) walk(ctx context.Context, inner uint32, square, rest float64) error {
	var (
		probes []probe
		unit   float64
		units  [groupSize]uint8
	)
	at, end := s.panel.starts[inner], s.panel.starts[inner+1]
	for ahead := at/groupSize + 1; at < end; {
		for ; ahead <= min(at/groupSize+groupsAhead, (end-1)/groupSize) && (square+rest)*float64(s.panel.heads[ahead]) >= s.least*s.least; ahead++ {
			s.panel.fetchGroup(ahead)
		}
		if at/groupSize == ahead {
			break
		}
		g, from := &s.panel.groups[at/groupSize], at%groupSize
		missing := s.least*s.least/float64(g.rests[from]) - square
		if missing > rest {
			break
		}
		if unit == 0 {
			probes, unit = s.tail.probes(rest)
		}
		n := min(groupSize-from, end-at)
		at += n
		s.effort.postings += int64(n)
		passed := g.sieve(probes, uint8(max(0, int(missing/unit+0.999))), &units) & (math.MaxUint64 >> (groupSize - n) << from)
		for ; passed != 0; passed &= passed - 1 {
			i := bits.TrailingZeros64(passed) % groupSize
			shared, size, number := square+float64(units[i])*unit, g.numbers[i]>>numberBits, g.numbers[i]%widestPanel
			if shared*float64(g.rests[i]) < s.least*s.least || shared*shared < s.least*s.least*square*float64(size) {
				continue
			}
			if col := int64(s.panel.ordinal(number)); col < s.first || col >= s.end || !s.seen.add(number) || s.best == nil {
				continue
			}
			if err := s.propose(ctx, number); err != nil {
				return err
			}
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
