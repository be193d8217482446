// Package kernel is the operation layer: it computes one row of a product,
//
//	C(i,:) = Σₖ A(i,k) × B(k,:)
//
// from its terms, each a row of B with its scale A(i,k). Every accumulator adds
// in the order of the terms, so all give the same bits.
//
//	copy    one term: scale it
//	small   few products: expand them, sort them, add up equal columns
//	repeat  few products in the pattern of an earlier row: add each where that row's went
//	dense   an array with a slot for each column, and a map of the slots in use
//	sweep   products for over a quarter of the columns: that array without the map, read from end to end
//	octets  rows of right whose columns lie close together: that array, eight slots at a time
//	masked  the array again, of which only the mask's slots are set and read
//	wide    too many columns for an array: buckets by column range, each small or dense
//
// A row of which only the highest sums are wanted goes through a [Sieve]. If it has many products it is
// tiled: a range of columns at a time is summed and swept, within the first-level cache.
//
// Integer arithmetic wraps. The caller rules out overflow beforehand.
//
// Inner loops have no bounds checks: columns must be below [Config.Cols], and
// terms must lie within their arrays.
package kernel

import (
	"math/bits"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Slack is the room that output slices need beyond their entries, for whole-vector stores.
const Slack = 64

// FetchedTerms is how many of a row's first terms the caller should [Prefetch].
const FetchedTerms = 96

// Term is a range of entries to be multiplied by Scale.
type Term struct {
	Start, Len uint32
	Scale      uint64
}

// Terms is a list of terms, and the entries that they refer to.
type Terms struct {
	List   []Term
	Cols   []uint32
	Values []uint64 // empty if all are 1
	// Octets has, in the place of each term's entries, what [ListOctets] made of exactly those. It may be empty.
	Octets []byte
}

// Row is the input for one row of the product.
type Row struct {
	// Earlier is what earlier terms left, and is added first. Its columns may repeat and
	// come in any order, and its arrays may be the ones that Sum writes to.
	Earlier  Terms
	Own      Terms
	Products int // the sum of all terms' lengths
	// Mask is the columns wanted, for SumMasked.
	Mask []uint32
}

// Config describes an accumulator.
type Config struct {
	Semiring      Semiring
	Float         bool
	Cols          int64 // the number of columns
	MaxRow        int   // the most products of a row, unless Dense
	NeverIdentity bool  // no sum equals the semiring's identity, so a slot that does is unused
	Dense         bool  // use the dense accumulator, not the wide one
}

// Memory returns the bytes that [New] takes from its arena.
func (c Config) Memory() int64 {
	if c.Dense {
		return denseMemory(c.Cols)
	}
	if c.MaxRow <= smallRow {
		return 0
	}
	return wideMemory(c.MaxRow)
}

// Usage counts the rows that each accumulator computed.
type Usage struct {
	Copy, Small, Dense, Sweep, Masked, Wide, Repeat, Octets int64

	Tiled  int64
	Sifted int64 // by a similarity, after one of the others had summed them
}

// Accumulator computes rows for one worker.
type Accumulator interface {
	// Sum writes the row's entries in column order to cols and values, which have
	// room for them and [Slack], and returns their number.
	Sum(row *Row, cols []uint32, values []uint64) int
	// SumMasked is Sum for the row's mask alone. It needs a dense accumulator.
	SumMasked(row *Row, cols []uint32, values []uint64) int
	// Sift is Sum, but may leave out what does not pass the sieve. It uses up the row's terms.
	Sift(row *Row, s *Sieve, cols []uint32, values []uint64) int
	// Expand writes the terms' products one after another, and returns their number.
	Expand(terms *Terms, cols []uint32, values []uint64) int
	// Neutral returns the scale that leaves a term's values as they are.
	Neutral() uint64
	Usage() Usage
}

// New returns an accumulator whose buffers come from the arena. Check the arena's error before using it.
func New(c Config, arena *memory.Arena) Accumulator {
	if c.Float {
		return newFor[float64](c, arena)
	}
	return newFor[int64](c, arena)
}

func newFor[T number](c Config, arena *memory.Arena) Accumulator {
	return [...]func(Config, *memory.Arena) Accumulator{
		PlusTimes: newAccumulator[T, plus, times],
		MinPlus:   newAccumulator[T, minimum, plus],
		MaxPlus:   newAccumulator[T, maximum, plus],
		MaxTimes:  newAccumulator[T, maximum, times],
		MaxMin:    newAccumulator[T, maximum, minimum],
	}[c.Semiring](c, arena)
}

// accumulator picks, for each row, the one of its parts that suits the row best.
type accumulator[T number, Add, Mul operation] struct {
	Config
	colBits int
	usage   Usage
	small   smallAccumulator[T, Add, Mul]
	repeat  repeater[T, Add, Mul]
	dense   denseAccumulator[T, Add, Mul]
	wide    wideAccumulator[T, Add, Mul]
	_       work.Pad
}

func newAccumulator[T number, Add, Mul operation](c Config, arena *memory.Arena) Accumulator {
	a := &accumulator[T, Add, Mul]{Config: c, colBits: bits.Len64(uint64(c.Cols - 1))}
	if c.Dense {
		a.dense = denseAccumulator[T, Add, Mul]{newDenseBuffers(c.Cols, arena), c.NeverIdentity}
	} else if c.MaxRow > smallRow {
		a.wide = newWideAccumulator(c.MaxRow, &a.small, arena)
	}
	return a
}

func (a *accumulator[T, Add, Mul]) Usage() Usage { return a.usage }

func (a *accumulator[T, Add, Mul]) Sum(row *Row, cols []uint32, values []uint64) int {
	switch {
	case row.Products == 0:
		return 0
	case len(row.Own.List) == 1 && len(row.Earlier.List) == 0:
		a.usage.Copy++
		return expand[T, Mul](&row.Own, cols, values)
	}
	if n := a.repeat.sum(row, cols, values); n > 0 {
		a.usage.Repeat++
		return n
	}
	switch {
	case suitsOctets(row):
		a.usage.Octets++
		return a.dense.sumOctets(&row.Own, cols, values)
	case row.Products <= smallRow:
		a.usage.Small++
		n := a.small.sum(row, a.colBits, cols, values)
		a.repeat.learn(row, cols[:n])
		return n
	case !a.Dense:
		a.usage.Wide++
		return a.wide.sum(row, a.colBits, cols, values)
	case a.NeverIdentity && int64(row.Products)*sweepRatio > a.Cols:
		a.usage.Sweep++
		return a.dense.sumSweep(row, cols, values)
	default:
		a.usage.Dense++
		return a.dense.sum(row, a.dense.groupsOf(row), cols, values)
	}
}

func (a *accumulator[T, Add, Mul]) SumMasked(row *Row, cols []uint32, values []uint64) int {
	a.usage.Masked++
	return a.dense.sumMasked(row, cols, values)
}

func (a *accumulator[T, Add, Mul]) Expand(terms *Terms, cols []uint32, values []uint64) int {
	return expand[T, Mul](terms, cols, values)
}

func (a *accumulator[T, Add, Mul]) Neutral() uint64 { return toWord(identity[Mul, T]()) }

// at returns the address of element i of the array at p, unchecked.
func at[T any, I int | uint32 | uint64](p *T, i I) *T {
	return (*T)(unsafe.Add(unsafe.Pointer(p), uintptr(i)*unsafe.Sizeof(*p)))
}

// first returns the address of words[0], as a pointer to T.
func first[T number](words []uint64) *T { return (*T)(unsafe.Pointer(unsafe.SliceData(words))) }
