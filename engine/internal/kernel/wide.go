package kernel

import (
	"math/bits"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

const (
	// A window of 2¹⁴ columns takes 144 KiB, a good part of a second-level cache.
	mostWindowBits = 14
	mostDigitBits  = 10
	// A bucket of about this many products sorts fastest.
	bucketProducts = 48
)

// products is a row's products, or some of them, in the order of their terms.
type products struct {
	cols   []uint32
	values []uint64
}

func (p products) slice(from, to uint32) products {
	return products{p.cols[from:to], p.values[from:to]}
}

// wideAccumulator sums a row with too many columns for a dense array, by splitting its products into buckets by column.
type wideAccumulator[T number, Add, Mul operation] struct {
	first, second products // each split moves products from one to the other
	small         *smallAccumulator[T, Add, Mul]
	dense         denseAccumulator[T, Add, Mul] // of one window of columns
	windowBits    int
	window        [1]Term
}

func windowBits(maxRow int) int { return min(mostWindowBits, bits.Len(uint(maxRow))-1) }

func wideMemory(maxRow int) int64 {
	return 24*int64(maxRow+Slack) + denseMemory(1<<windowBits(maxRow))
}

func newWideAccumulator[T number, Add, Mul operation](maxRow int, small *smallAccumulator[T, Add, Mul], arena *memory.Arena) wideAccumulator[T, Add, Mul] {
	side := func() products {
		return products{memory.Make[uint32](arena, maxRow+Slack), memory.Make[uint64](arena, maxRow+Slack)}
	}
	a := wideAccumulator[T, Add, Mul]{first: side(), second: side(), small: small, windowBits: windowBits(maxRow)}
	a.dense.denseBuffers = newDenseBuffers(1<<a.windowBits, arena)
	return a
}

func (a *wideAccumulator[T, Add, Mul]) sum(row *Row, colBits int, cols []uint32, values []uint64) int {
	n := uint32(expandRow[T, Mul](row, a.first))
	return a.sumBucket(a.first.slice(0, n), a.second.slice(0, n), colBits, cols, values)
}

// sumBucket adds up products whose columns differ only in their lowest lowBits bits. It splits
// them by the highest of those bits until they are few, or fit the dense window.
func (a *wideAccumulator[T, Add, Mul]) sumBucket(in, spare products, lowBits int, cols []uint32, values []uint64) (n int) {
	if len(in.cols) <= smallRow {
		return a.small.sumSorted(in, lowBits, cols, values)
	}
	if lowBits <= a.windowBits {
		return a.sumWindow(in, cols, values)
	}
	digitBits := min(mostDigitBits, lowBits-a.windowBits, bits.Len(uint(len(in.cols)/bucketProducts)))
	var ends [1 << mostDigitBits]uint32
	partition(in, spare, lowBits-digitBits, ends[:1<<digitBits])
	start := uint32(0)
	for _, end := range ends[:1<<digitBits] {
		if end > start {
			n += a.sumBucket(spare.slice(start, end), in.slice(start, end), lowBits-digitBits, cols[n:], values[n:])
		}
		start = end
	}
	return n
}

// partition moves products into buckets by a digit of their columns, keeping their order, and sets where each bucket ends.
func partition(in, out products, shift int, ends []uint32) {
	next, mask := &ends[0], uint32(len(ends)-1)
	for _, col := range in.cols {
		*at(next, col>>(shift&31)&mask)++
	}
	total := uint32(0)
	for digit, count := range ends {
		ends[digit], total = total, total+count
	}
	inValues, outCols, outValues := &in.values[0], &out.cols[0], &out.values[0]
	for j, col := range in.cols {
		place := at(next, col>>(shift&31)&mask)
		to := *place
		*at(outCols, to), *at(outValues, to), *place = col, *at(inValues, j), to+1
	}
}

func (a *wideAccumulator[T, Add, Mul]) sumWindow(in products, cols []uint32, values []uint64) int {
	base := in.cols[0] >> a.windowBits << a.windowBits
	for j := range in.cols {
		in.cols[j] -= base
	}
	a.window[0] = Term{Len: uint32(len(in.cols)), Scale: toWord(identity[Mul, T]())}
	n := a.dense.sum(&Row{Own: Terms{List: a.window[:], Cols: in.cols, Values: in.values}, Products: len(in.cols)}, nil, cols, values)
	for j := range cols[:n] {
		cols[j] += base
	}
	return n
}
