package prune

import (
	"math"
	"slices"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// A judge gives a row's candidates the values, and the verdicts, that the plain product would.
type judge struct {
	selector *selection.Selector
	mask     *selection.Cursor // nil without a mask
	dense    []float64         // the row, by inner ordinal
	waiting  []uint32          // the candidates' numbers

	// These have room for all that wait.
	terms  []kernel.Term
	sums   []float64
	near   []uint64 // a number, and below it the position of its sum
	cols   []uint32
	values []uint64

	row   uint32
	x     vector
	scale float64
}

// candidateBytes is what a judge takes for each candidate that may wait.
const candidateBytes = 4 + 16 + 8 + 8 + 4 + 8

func (j *judge) begin(row uint32, x vector, scale float64) {
	j.row, j.x, j.scale = row, x, scale
	for i, inner := range x.inner {
		j.dense[inner] = x.value(i)
	}
}

func (j *judge) end() {
	for _, inner := range j.x.inner {
		j.dense[inner] = 0
	}
}

// A judge fetches so many columns before it sums them.
const columnsAhead = 12

// Looking an entry up in a long column takes as long as so many products.
const lookupProducts = 32

// judge returns the entries that the selection keeps of the waiting candidates, in column order.
func (j *judge) judge(c *columns, least float64, done *effort) (cols []uint32, values []uint64, err error) {
	terms, near := j.terms[:len(j.waiting)], j.near[:0]
	for i, number := range j.waiting {
		terms[i] = c.List[number]
	}
	fetched := 0
	for i, term := range terms {
		for ; fetched < min(len(terms), i+columnsAhead); fetched++ {
			c.fetch(terms[fetched])
		}
		var sum float64
		if lookups := lookupProducts * len(j.x.inner); int(term.Len) > lookups {
			sum, done.products = signedDot(c.vector(term), j.x), done.products+int64(lookups)
		} else {
			sum, done.products = dot(j.dense, c.vector(term)), done.products+int64(term.Len)
		}
		if least > 0 && sum*j.scale*math.Float64frombits(term.Scale) < least {
			continue
		}
		if sum == 0 {
			sum = signedDot(c.vector(term), j.x)
		}
		j.sums[i], near = sum, append(near, uint64(j.waiting[i])<<32|uint64(i))
	}
	done.columns, done.scored = done.columns+int64(len(terms)), done.scored+int64(len(near))
	if j.waiting = j.waiting[:0]; len(near) == 0 {
		return nil, nil, nil
	}
	slices.Sort(near)
	cols, values = j.cols[:len(near)], j.values[:len(near)]
	for i, key := range near {
		cols[i], values[i] = c.ordinal(uint32(key>>32)), math.Float64bits(j.sums[uint32(key)])
	}
	n, err := j.underMask(cols, values)
	if err == nil {
		n, err = j.selector.Thin(j.row, cols[:n], values[:n])
	}
	return cols[:n], values[:n], err
}

// dot adds in ascending inner ordinal. The zeros of dense change no sum, except for the sign of a zero.
func dot(dense []float64, y vector) (sum float64) {
	if len(y.values) == 0 {
		for _, inner := range y.inner {
			sum += dense[inner]
		}
		return sum
	}
	values := y.values[:len(y.inner)]
	for i, inner := range y.inner {
		sum += float64(dense[inner] * values[i]) // the conversion forbids a fused multiply-add
	}
	return sum
}

// signedDot adds only the products that exist, so it gives -0 where all of them are. It looks y's entries up in x.
func signedDot(x, y vector) float64 {
	sum := math.Copysign(0, -1)
	for j, inner := range y.inner {
		if i, shared := slices.BinarySearch(x.inner, inner); shared {
			sum += float64(x.value(i) * y.value(j))
		}
	}
	return sum
}

// underMask keeps, in place, the entries that the mask has, and returns their number.
func (j *judge) underMask(cols []uint32, values []uint64) (n int, err error) {
	if j.mask == nil {
		return len(cols), nil
	}
	next := 0
	err = j.mask.Each(j.row, cols[0], cols[len(cols)-1], func(mask []uint32) error {
		for ; next < len(cols) && cols[next] <= mask[len(mask)-1]; next++ {
			if _, found := slices.BinarySearch(mask, cols[next]); found {
				cols[n], values[n] = cols[next], values[next]
				n++
			}
		}
		return nil
	})
	return n, err
}

// A shortlist holds the best entries of a row so far, in column order.
type shortlist struct {
	ranker *selection.Ranker
	cols   []uint32
	values []uint64
}

// add merges entries in other columns into the list, and keeps the best.
func (s *shortlist) add(cols []uint32, values []uint64) {
	old, n := len(s.cols), len(s.cols)+len(cols)
	s.cols, s.values = s.cols[:n], s.values[:n]
	for i := len(cols); i > 0; {
		if n--; old > 0 && s.cols[old-1] > cols[i-1] {
			old--
			s.cols[n], s.values[n] = s.cols[old], s.values[old]
		} else {
			i--
			s.cols[n], s.values[n] = cols[i], values[i]
		}
	}
	n = s.ranker.Best(s.cols, s.values)
	s.cols, s.values = s.cols[:n], s.values[:n]
}

func (s *shortlist) lowest() float64 { return slices.Min(memory.Cast[float64](s.values)) }

// take returns the entries, and empties the list.
func (s *shortlist) take(byRank bool) (cols []uint32, values []uint64) {
	cols, values, s.cols, s.values = s.cols, s.values, s.cols[:0], s.values[:0]
	if byRank {
		s.ranker.Sort(cols, values)
	}
	return cols, values
}
