package pipeline_test

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

// The reference does what docs/job.md says, with maps. Values are small
// multiples of a half, so every sum is exact in any order.

type position struct{ row, col int }

type entry struct {
	position
	value float64
}

type matrix struct {
	values map[position]float64
	float  bool
}

// A table is the records of one input file.
type table struct {
	entries []entry
	float   bool
}

func (p position) mirror() position { return position{p.col, p.row} }

func (p position) outside(triangle string, noDiagonal bool) bool {
	return triangle == "upper" && p.row > p.col || triangle == "lower" && p.row < p.col || noDiagonal && p.row == p.col
}

func (m matrix) transpose() matrix {
	result := matrix{map[position]float64{}, m.float}
	for p, v := range m.values {
		result.values[p.mirror()] = v
	}
	return result
}

func (m matrix) has(p position) bool {
	_, stored := m.values[p]
	return stored
}

// apply returns the table's matrix, and whether the options refuse its duplicates.
func (t table) apply(o pipeline.Matrix) (m matrix, refused bool) {
	m = matrix{map[position]float64{}, t.float && !o.Binary && o.Columns == pipeline.Columns{}}
	add := func(p position, v float64) {
		if old := m.values[p]; m.has(p) {
			refused = refused || o.Duplicates == "error"
			v = map[string]float64{"": old + v, "min": min(old, v), "max": max(old, v)}[o.Duplicates]
		}
		if m.values[p] = v; o.Binary {
			m.values[p] = 1
		}
	}
	for _, e := range t.entries {
		if o.Columns != (pipeline.Columns{}) {
			e.value = 1
		}
		if add(e.position, e.value); o.Symmetrize && e.row != e.col {
			add(e.mirror(), e.value)
		}
	}
	if o.Transpose {
		m = m.transpose()
	}
	maps.DeleteFunc(m.values, func(p position, _ float64) bool { return p.outside(o.Triangle, o.NoDiagonal) })
	return m, refused
}

type outcome struct {
	entries        []entry
	products       int64
	warnings       int
	float, refused bool
}

func reference(job pipeline.Job, tables map[string]table) (want outcome) {
	var resolve func(o *pipeline.Matrix) matrix
	resolve = func(o *pipeline.Matrix) matrix {
		if o == nil {
			return matrix{}
		}
		if name, transposed := strings.CutSuffix(o.Ref, ".T"); name != "" {
			m := resolve(map[string]*pipeline.Matrix{"left": &job.Left, "right": &job.Right}[name])
			if transposed {
				return m.transpose()
			}
			return m
		}
		m, refused := tables[o.Paths[0]].apply(*o)
		want.refused = want.refused || refused
		return m
	}
	o := job.Multiply
	left, right, mask, exclude := resolve(&job.Left), resolve(&job.Right), resolve(o.Mask), resolve(o.Exclude)
	sums, products := product(o, left, right)
	want.products = products
	bothHaveEntries := len(left.values) > 0 && len(right.values) > 0
	want.float = o.Similarity != "" || (left.float || right.float) && o.Semiring != "plus_pair" && o.Semiring != "or_and"

	rowNorms, colNorms := norms(o, left), norms(o, right.transpose())
	rows := map[int][]entry{}
	for p, v := range sums.values {
		v = similarity(o.Similarity, v, rowNorms[p.row], colNorms[p.col])
		dropped := o.Mask != nil && !mask.has(p) || exclude.has(p) || p.outside(o.Triangle, o.NoDiagonal) ||
			o.DropZeros && v == 0 || o.MinValue != nil && v < *o.MinValue
		if !dropped {
			rows[p.row] = append(rows[p.row], entry{p, v})
		}
	}
	for _, id := range slices.Sorted(maps.Keys(rows)) {
		want.entries = append(want.entries, best(job, rows[id])...)
	}
	apart := func(m matrix) bool {
		for p := range m.values {
			_, hasRow := rowNorms[p.row]
			if _, hasCol := colNorms[p.col]; hasRow && hasCol {
				return false
			}
		}
		return bothHaveEntries && len(m.values) > 0
	}
	unreachable := o.Similarity != "" && o.MinValue != nil && *o.MinValue > 1
	for _, warns := range []bool{bothHaveEntries && len(want.entries) == 0, apart(mask), apart(exclude), unreachable} {
		if warns {
			want.warnings++
		}
	}
	return want
}

func onPositions(o pipeline.Multiply) bool { return o.Similarity != "" && o.Similarity != "cosine" }

func product(o pipeline.Multiply, left, right matrix) (sums matrix, products int64) {
	sums.values = map[position]float64{}
	for l, a := range left.values {
		for r, b := range right.values {
			if l.col == r.row {
				p := position{l.row, r.col}
				sums.values[p] = accumulate(o, sums.values[p], sums.has(p), a, b)
				products++
			}
		}
	}
	return sums, products
}

func accumulate(o pipeline.Multiply, sum float64, started bool, a, b float64) float64 {
	lowest, highest := math.Inf(1), math.Inf(-1)
	if started {
		lowest, highest = sum, sum
	}
	switch {
	case o.Semiring == "plus_pair" || onPositions(o):
		return sum + 1
	case o.Semiring == "min_plus":
		return min(lowest, a+b)
	case o.Semiring == "max_plus":
		return max(highest, a+b)
	case o.Semiring == "max_times":
		return max(highest, a*b)
	case o.Semiring == "max_min":
		return max(highest, min(a, b))
	case o.Semiring == "or_and" && a != 0 && b != 0:
		return 1
	}
	return sum + a*b
}

func norms(o pipeline.Multiply, m matrix) map[int]float64 {
	ofRow := map[int]float64{}
	for p, v := range m.values {
		if onPositions(o) {
			v = 1
		}
		ofRow[p.row] += v * v
	}
	return ofRow
}

func similarity(kind string, sum, a, b float64) float64 {
	switch {
	case kind == "":
		return sum
	case a == 0 || b == 0:
		return 0
	case kind == "cosine" && math.Mod(math.Sqrt(a*b), 0x1p-10) != 0: // an irrational one is rounded as its square
		return math.Copysign(math.Sqrt(sum*sum/(a*b)), sum)
	}
	return map[string]float64{
		"cosine": sum / math.Sqrt(a*b), "jaccard": sum / (a + b - sum), "dice": 2 * sum / (a + b), "overlap": sum / min(a, b),
	}[kind]
}

func best(job pipeline.Job, row []entry) []entry {
	slices.SortFunc(row, func(a, b entry) int {
		if job.Multiply.Rank == "smallest" {
			return cmp.Or(cmp.Compare(a.value, b.value), a.col-b.col)
		}
		return cmp.Or(cmp.Compare(b.value, a.value), a.col-b.col)
	})
	if k := job.Multiply.TopK; k > 0 {
		row = row[:min(k, len(row))]
	}
	if job.Output.Sort != "rank" {
		slices.SortFunc(row, func(a, b entry) int { return a.col - b.col })
	}
	return row
}
