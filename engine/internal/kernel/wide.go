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

// wideBuffers are two sets of products, which buckets move between.
type wideBuffers struct {
	first, second products
	windowBits    int
	window        [1]Term
}

func windowBits(maxRow int) int { return min(mostWindowBits, bits.Len(uint(maxRow))-1) }

func wideMemory(maxRow int) int64 {
	return 24*int64(maxRow+Slack) + denseMemory(1<<windowBits(maxRow))
}

func newWideBuffers(maxRow int, arena *memory.Arena) wideBuffers {
	side := func() products {
		return products{memory.Make[uint32](arena, maxRow+Slack), memory.Make[uint64](arena, maxRow+Slack)}
	}
	return wideBuffers{first: side(), second: side(), windowBits: windowBits(maxRow)}
}

func (a *accumulator[T, Add, Mul]) sumWide(row *Row, cols []uint32, values []uint64) int {
	w := &a.wide
	n := uint32(a.expandRow(row, w.first))
	return a.sumBucket(w.first.slice(0, n), w.second.slice(0, n), a.colBits, cols, values)
}

// sumBucket adds up products whose columns differ in their low bits alone. It
// splits them by the highest of those until they are few, or fit the dense window.
func (a *accumulator[T, Add, Mul]) sumBucket(in, spare products, lowBits int, cols []uint32, values []uint64) (n int) {
	if len(in.cols) <= smallRow {
		return a.sumSorted(in, lowBits, cols, values)
	}
	if lowBits <= a.wide.windowBits {
		return a.sumWindow(in, cols, values)
	}
	digitBits := min(mostDigitBits, lowBits-a.wide.windowBits, bits.Len(uint(len(in.cols)/bucketProducts)))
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

func (a *accumulator[T, Add, Mul]) sumWindow(in products, cols []uint32, values []uint64) int {
	base := in.cols[0] >> a.wide.windowBits << a.wide.windowBits
	for j := range in.cols {
		in.cols[j] -= base
	}
	a.wide.window[0] = Term{Len: uint32(len(in.cols)), Scale: a.Neutral()}
	n := a.sumDense(&Row{Own: Terms{a.wide.window[:], in.cols, in.values}, Products: len(in.cols)}, nil, cols, values)
	for j := range cols[:n] {
		cols[j] += base
	}
	return n
}
