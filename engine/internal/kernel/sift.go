package kernel

import (
	"math"

	"github.com/sage-pipe/sage-pipe/internal/simd"
)

const (
	// A row is summed in tiles if it has a product for every so many columns that it spans.
	tileRatio = 8
	// A tile's sums stay in the first-level cache.
	tileCols = 1 << 12
	// Tiles are widened until a term has about this many entries in each, which pay for breaking it off.
	entriesPerVisit = 64
	// Sums are tested in groups of this many columns.
	groupOfSums = 16
	// A sweep stops to raise the bar once this many sums have passed.
	sweepBatch = 64
)

func (a *accumulator[T, Add, Mul]) Sift(row *Row, s *Sieve, cols []uint32, values []uint64) int {
	if a.Dense && a.NeverIdentity && row.Products > smallRow && len(row.Own.List) > 1 && len(row.Earlier.List) == 0 && !suitsOctets(row) {
		if lowest, highest := spanOf(&row.Own); row.Products*tileRatio > highest-lowest {
			a.usage.Tiled++
			return a.dense.siftTiles(row, lowest, highest+1, s, cols, values)
		}
	}
	n := a.Sum(row, cols, values)
	if s.Measure == BySum {
		return n // ranking them costs no more than sifting
	}
	a.usage.Sifted++
	return s.Sift(cols[:n], values)
}

// spanOf returns the lowest and the highest column of terms that are not all empty.
func spanOf(terms *Terms) (lowest, highest int) {
	lowest = math.MaxInt
	for _, term := range terms.List {
		if term.Len > 0 {
			lowest, highest = min(lowest, int(terms.Cols[term.Start])), max(highest, int(terms.Cols[term.Start+term.Len-1]))
		}
	}
	return lowest, highest
}

// siftTiles sums and sweeps the columns from start to end-1, a tile at a time. It uses up the row's terms.
func (a *denseAccumulator[T, Add, Mul]) siftTiles(row *Row, start, end int, s *Sieve, cols []uint32, values []uint64) int {
	unused := toWord(identity[Add, T]())
	a.clean(unused)
	tiles := max(1, row.Products/(entriesPerVisit*len(row.Own.List)))
	width := max(tileCols, ((end-start)/tiles/groupOfSums+1)*groupOfSums)
	n, admitted := 0, 0
	for start < end {
		tile := a.sums[:min(width, end-start)]
		scatterTile[T](&row.Own, tile, start)
		for len(tile) > 0 {
			swept, passed := s.sweep(tile, uint32(start), unused, cols[n:], values[n:])
			tile, start, n = tile[swept:], start+swept, n+passed
			if n-admitted >= groupOfSums || start == end {
				admitted += s.admit(cols[admitted:n], values[admitted:])
				n = admitted
			}
		}
	}
	return s.finish(cols[:n], values)
}

// scatterTile adds the products in a tile, which begins at column start, and takes them off the front of their terms.
func scatterTile[T number](terms *Terms, tile []uint64, start int) {
	if simd.Best != simd.Portable {
		scatterTileAVX2(terms, tile, start, isFloat[T]())
		return
	}
	for i, term := range terms.List {
		scale, value := fromWord[T](term.Scale), T(1)
		for ; term.Len > 0 && int(terms.Cols[term.Start]) < start+len(tile); term.Start, term.Len = term.Start+1, term.Len-1 {
			if len(terms.Values) > 0 {
				value = fromWord[T](terms.Values[term.Start])
			}
			*at(first[T](tile), int(terms.Cols[term.Start])-start) += apply[times](scale, value)
		}
		terms.List[i] = term
	}
}

// sweep writes the sums that are in use and pass, and their columns, which begin at col. It may stop
// once it has a batch, so that the bar can rise. The sums that it has swept are unused again.
func (s *Sieve) sweep(sums []uint64, col uint32, unused uint64, cols []uint32, values []uint64) (swept, n int) {
	var norms *float64
	if s.Measure != BySum {
		norms = &s.Norms[col-s.FirstCol:][:len(sums)][0]
	}
	switch whole := sums[:len(sums)&-groupOfSums]; {
	case len(whole) > 0 && simd.Best == simd.AVX512:
		return sweepPassingAVX512(s, whole, norms, unused, col, &cols[0], &values[0])
	case len(whole) > 0 && simd.Best == simd.AVX2:
		return sweepPassingAVX2(s, whole, norms, unused, col, &cols[0], &values[0])
	}
	for i, sum := range sums {
		if sums[i] = unused; s.passes(sum, s.norm(col+uint32(i))) && sum != unused {
			cols[n], values[n] = col+uint32(i), sum
			if n++; n == sweepBatch {
				return i + 1, n
			}
		}
	}
	return len(sums), n
}
