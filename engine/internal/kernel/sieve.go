package kernel

import (
	"math"
	"slices"

	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/simd"
)

// Measure is how a [Sieve] turns a sum s, in a column of norm b, into a key. The higher key is the better.
type Measure uint8

// The measures.
const (
	BySum    Measure = iota // s
	BySquare                // s|s| / b
	ByShare                 // s / min(Cap, Base + b)
)

// Goal says which sums of one row are wanted. Only a key above 0 rules anything out.
type Goal struct {
	Measure   Measure
	Float     bool
	Norms     []float64 // of the columns from FirstCol on, which include all of the row's
	FirstCol  uint32
	Base, Cap float64

	Least    float64  // no lower key is wanted
	Best     []uint32 // room for as many keys as are wanted; empty if all are
	Excluded []uint32 // these columns will be dropped, so their keys prove nothing about the others
}

// A Sieve drops sums that cannot meet a goal, by testing them against a bar that rises
// as it sees more of the row. What it leaves has all that do meet the goal, and few others.
type Sieve struct {
	Goal

	bar uint64 // a word of the sums' type for BySum, and otherwise a float
	// Enough entries with this sum and norm, and so with the same value, have passed. Later columns lose the tie.
	tieSum  uint64
	tieNorm float64

	passed products // room for those of a batch that pass
	keys   []uint32 // the high halves of their keys, or 0 for a key that is not above 0
}

// SieveMemory is the bytes that [NewSieve] takes from its arena.
const SieveMemory = 16 * (sieveBatch + 8)

// NewSieve returns a sieve with buffers from the arena.
func NewSieve(arena *memory.Arena) Sieve {
	const room = sieveBatch + 8
	return Sieve{passed: products{memory.Make[uint32](arena, room), memory.Make[uint64](arena, room)}, keys: memory.Make[uint32](arena, room)}
}

const (
	// The bar is lowered by far more than the rounding errors of a similarity, which stay below 2⁻¹⁹.
	margin = 1 - 0x1p-16
	// Below this, a key times a norm might underflow.
	leastKey = 0x1p-500
	// The bar rises after at most this many sums.
	sieveBatch = 512
)

// Start readies the sieve for a row, once its goal is set.
func (s *Sieve) Start() {
	clear(s.Best)
	s.tieNorm = math.NaN()
	s.setBar(s.Least)
}

func (s *Sieve) setBar(key float64) {
	switch bar := margin * key; {
	case key < leastKey && s.Measure == BySum:
		s.bar = 1 << 63 // the lowest integer
	case key < leastKey:
		s.bar = math.Float64bits(math.NaN()) // nothing is below it
	case s.Float:
		s.bar = math.Float64bits(bar)
	default:
		s.bar = uint64(math.Ceil(min(bar, 1<<62)))
	}
}

// passes reports whether a sum may reach the bar. NaN may.
func (s *Sieve) passes(sum uint64, norm float64) bool {
	value, bar := math.Float64frombits(sum), math.Float64frombits(s.bar)
	switch s.Measure {
	case BySquare:
		return !(value*value <= bar*norm)
	case ByShare:
		return !(value <= bar*min(s.Cap, s.Base+norm))
	}
	return int64(sum) >= int64(s.bar) // above 0, floats compare as integers
}

func (s *Sieve) norm(col uint32) float64 {
	if s.Measure == BySum {
		return 0
	}
	return s.Norms[col-s.FirstCol]
}

func (s *Sieve) key(sum uint64, norm float64) uint32 {
	key := math.Float64frombits(sum)
	switch {
	case s.Measure == BySquare:
		key *= math.Abs(key) / norm
	case s.Measure == ByShare:
		key /= min(s.Cap, s.Base+norm)
	case !s.Float:
		key = float64(int64(sum))
	}
	if key > 0 {
		return uint32(math.Float64bits(key) >> 32)
	}
	return 0
}

// Sift keeps, in place, those of a row's sums that pass, and returns their number. Columns must ascend.
func (s *Sieve) Sift(cols []uint32, values []uint64) int {
	return s.finish(cols[:s.inBatches(cols, values, s.admit)], values)
}

// finish holds the entries that were admitted to the bar as it ended.
func (s *Sieve) finish(cols []uint32, values []uint64) int {
	if len(cols) <= len(s.Best) || len(s.Best) == 0 {
		return len(cols)
	}
	s.tieNorm = math.NaN()
	return s.inBatches(cols, values, s.passing)
}

func (s *Sieve) inBatches(cols []uint32, values []uint64, keep func([]uint32, []uint64) int) (n int) {
	for start := 0; start < len(cols); start += sieveBatch {
		kept := keep(cols[start:min(len(cols), start+sieveBatch)], values[start:])
		copy(cols[n:], cols[start:][:kept])
		n += copy(values[n:], values[start:][:kept])
	}
	return n
}

// admit raises the bar by the next batch of a row, keeps in place the entries that pass it, and returns their number.
func (s *Sieve) admit(cols []uint32, values []uint64) int {
	n := s.passing(cols, values)
	if n == 0 || len(s.Best) == 0 {
		return n
	}
	if len(s.Excluded) > 0 {
		n = s.dropExcluded(cols[:n], values)
	}
	s.setBar(max(s.Least, math.Float64frombits(uint64(raise(s.Best, s.keys[:n]))<<32)))
	if n > len(s.Best) {
		n = s.passing(cols[:n], values)
	}
	if n > 2*len(s.Best) {
		n = s.breakTie(cols[:n], values)
	}
	return n
}

// passing keeps, in place, the entries of a batch that pass the bar as it stands, and sets their keys.
func (s *Sieve) passing(cols []uint32, values []uint64) (n int) {
	if simd.Best == simd.AVX512 && s.Measure != BySum {
		n = passingAVX512(s, cols, values)
		copy(cols, s.passed.cols[:n])
		return copy(values, s.passed.values[:n])
	}
	for j, col := range cols {
		if sum, norm := values[j], s.norm(col); s.passes(sum, norm) && (sum != s.tieSum || norm != s.tieNorm) {
			cols[n], values[n], s.keys[n] = col, sum, s.key(sum, norm)
			n++
		}
	}
	return n
}

func (s *Sieve) dropExcluded(cols []uint32, values []uint64) (n int) {
	for j, col := range cols {
		if len(s.Excluded) > 0 && s.Excluded[0] < col {
			below, _ := slices.BinarySearch(s.Excluded, col)
			s.Excluded = s.Excluded[below:]
		}
		if len(s.Excluded) == 0 || s.Excluded[0] != col {
			cols[n], values[n], s.keys[n] = col, values[j], s.keys[j]
			n++
		}
	}
	return n
}

// breakTie guesses that many entries pass because they tie with the middle one, and drops those that then lose.
func (s *Sieve) breakTie(cols []uint32, values []uint64) int {
	sum, norm, tied := values[len(cols)/2], s.norm(cols[len(cols)/2]), 0
	for j, col := range cols {
		if tied == len(s.Best) {
			s.tieSum, s.tieNorm = sum, norm
			return j + s.passing(cols[j:], values[j:])
		}
		if values[j] == sum && s.norm(col) == norm {
			tied++
		}
	}
	return len(cols)
}
