package engine

import (
	"cmp"
	"math"
	"math/big"
	"slices"
)

// reference computes C(i,j) = Σₖ A(i,k) × B(k,j) in ascending k, and then selects.
// Integers are exact, and those entries that leave int64 are listed apart.
func reference(left, right matrix, q query) (entries []entry, products int64, overflows map[OverflowError]bool) {
	overflows = map[OverflowError]bool{}
	colNorms := map[uint32]float64{}
	if q.Similarity != 0 {
		for _, k := range sortedKeys(right.rows) {
			for j, b := range right.rows[k] {
				colNorms[j] += square(b)
			}
		}
	}
	for _, i := range sortedKeys(left.rows) {
		floats, integers, rowNorm := map[uint32]float64{}, map[uint32]*big.Int{}, 0.0
		for _, k := range sortedKeys(left.rows[i]) {
			a := left.rows[i][k]
			rowNorm += square(a)
			for j, b := range right.rows[k] {
				if products++; !q.allows(i, j) {
					continue
				}
				if left.Float {
					product := floatOps[q.Semiring][1](math.Float64frombits(a), math.Float64frombits(b))
					if sum, seen := floats[j]; seen {
						product = floatOps[q.Semiring][0](sum, product)
					}
					floats[j] = product
					continue
				}
				product := integerOps[q.Semiring][1](big.NewInt(int64(a)), big.NewInt(int64(b)))
				if !product.IsInt64() {
					overflows[OverflowError{i, j}] = true
				}
				if sum, seen := integers[j]; seen {
					product = integerOps[q.Semiring][0](sum, product)
				}
				integers[j] = product
			}
		}
		var row []entry
		for _, j := range sortedKeys(floats) {
			value := similarity(q.Similarity, floats[j], rowNorm, colNorms[j])
			if rounded := !left.Ones || !right.Ones; q.Similarity == Cosine && rounded && math.Abs(value) >= 1-float64(len(left.rows[i])+4)*0x1p-52 {
				value = math.Copysign(1, value)
			}
			if math.IsNaN(value) {
				value = math.Float64frombits(0x7ff8000000000000)
			}
			row = append(row, entry{i, j, math.Float64bits(value)})
		}
		for _, j := range sortedKeys(integers) {
			if !integers[j].IsInt64() {
				overflows[OverflowError{i, j}] = true
			}
			row = append(row, entry{i, j, uint64(integers[j].Int64())})
		}
		entries = append(entries, q.choose(row, left.Float)...)
	}
	return entries, products, overflows
}

// The conversion rounds the product, so that it is not fused with the addition that follows.
func square(word uint64) float64 {
	return float64(math.Float64frombits(word) * math.Float64frombits(word))
}

// Each semiring's sum and product.
var (
	floatOps = func() map[Semiring][2]func(a, b float64) float64 {
		plus, times := func(a, b float64) float64 { return a + b }, func(a, b float64) float64 { return a * b }
		return semirings(plus, times, func(a, b float64) float64 { return min(a, b) }, func(a, b float64) float64 { return max(a, b) })
	}()
	integerOps = semirings(
		func(a, b *big.Int) *big.Int { return new(big.Int).Add(a, b) },
		func(a, b *big.Int) *big.Int { return new(big.Int).Mul(a, b) },
		func(a, b *big.Int) *big.Int { return slices.MinFunc([]*big.Int{a, b}, (*big.Int).Cmp) },
		func(a, b *big.Int) *big.Int { return slices.MaxFunc([]*big.Int{a, b}, (*big.Int).Cmp) },
	)
)

func semirings[T any](plus, times, least, most func(a, b T) T) map[Semiring][2]func(a, b T) T {
	return map[Semiring][2]func(a, b T) T{
		PlusTimes: {plus, times}, MinPlus: {least, plus}, MaxPlus: {most, plus}, MaxTimes: {most, times}, MaxMin: {most, least},
	}
}

func similarity(kind Similarity, sum, a, b float64) float64 {
	switch {
	case kind == 0:
		return sum
	case a == 0 || b == 0:
		return 0
	case kind == Cosine && math.FMA(math.Sqrt(a*b), math.Sqrt(a*b), -a*b) != 0: // an irrational one is rounded as its square
		return math.Copysign(math.Sqrt(sum*sum/(a*b)), sum)
	}
	return [...]float64{Cosine: sum / math.Sqrt(a*b), Jaccard: sum / (a + b - sum), Dice: 2 * sum / (a + b), Overlap: sum / min(a, b)}[kind]
}

// query is what to compute. Its Selection has no block files: mask and exclude stand for them.
type query struct {
	Semiring Semiring
	Selection
	mask, exclude *matrix
}

func (q query) allows(i, j uint32) bool {
	stores := func(m *matrix) bool {
		_, stored := m.rows[i][j]
		return stored
	}
	return (q.mask == nil || stores(q.mask)) && (q.exclude == nil || !stores(q.exclude)) &&
		(q.Triangle != Upper || i <= j) && (q.Triangle != Lower || i >= j) && (!q.NoDiagonal || i != j)
}

func (q query) choose(row []entry, float bool) []entry {
	value := func(e entry) float64 {
		if float {
			return math.Float64frombits(e.value)
		}
		return float64(int64(e.value))
	}
	row = slices.DeleteFunc(row, func(e entry) bool {
		return q.DropZeros && value(e) == 0 || q.MinValue != nil && (value(e) < *q.MinValue || math.IsNaN(value(e)))
	})
	slices.SortStableFunc(row, func(a, b entry) int { // Compare puts NaN lowest
		if q.Smallest {
			return cmp.Compare(-value(b), -value(a))
		}
		return cmp.Compare(value(b), value(a))
	})
	if q.TopK > 0 {
		row = row[:min(int64(len(row)), q.TopK)]
	}
	if !q.RankOrder {
		slices.SortFunc(row, func(a, b entry) int { return cmp.Compare(a.col, b.col) })
	}
	return row
}
