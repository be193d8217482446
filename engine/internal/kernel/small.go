package kernel

import (
	"math/bits"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/internal/simd"
)

const (
	// A sort key has a product's column in its high bits and its position in the low ones, which keeps the sort stable.
	positionBits = 8
	smallRow     = 1 << positionBits
)

// smallAccumulator sums a row of few products by sorting them.
type smallAccumulator[T number, Add, Mul operation] struct {
	cols   [smallRow + Slack]uint32
	values [smallRow + Slack]uint64
	keys   [smallRow]uint32
}

func (a *smallAccumulator[T, Add, Mul]) sum(row *Row, colBits int, cols []uint32, values []uint64) int {
	in := products{a.cols[:], a.values[:]}
	return a.sumSorted(in.slice(0, uint32(expandRow[T, Mul](row, in))), colBits, cols, values)
}

// sumSorted sorts and adds up 1 to smallRow products, whose columns differ only in their lowest lowBits bits.
func (a *smallAccumulator[T, Add, Mul]) sumSorted(in products, lowBits int, cols []uint32, values []uint64) int {
	sortKeys(&a.keys, in.cols, lowBits)
	return addNeighbours[T, Add](a.keys[:len(in.cols)], &in.cols[0], first[T](in.values), unsafe.SliceData(cols), first[T](values))
}

//go:noinline
func addNeighbours[T number, Add operation](keys []uint32, inCols *uint32, inValues *T, cols *uint32, values *T) int {
	position := keys[0] % smallRow
	col, sum, entries := *at(inCols, position), *at(inValues, position), 0
	for _, key := range keys[1:] {
		next, product := *at(inCols, key%smallRow), *at(inValues, key%smallRow)
		if next == col {
			sum = apply[Add](sum, product)
			continue
		}
		*at(cols, entries), *at(values, entries) = col, sum
		col, sum = next, product
		entries++
	}
	*at(cols, entries), *at(values, entries) = col, sum
	return entries + 1
}

// sortKeys leaves the positions of cols in the keys' low bits, in column order. It reads up to [Slack] beyond cols.
func sortKeys(keys *[smallRow]uint32, cols []uint32, lowBits int) {
	dropped := max(0, lowBits+positionBits-32)
	switch simd.Best {
	case simd.AVX512:
		sortKeysAVX512(keys, &cols[0], len(cols), dropped)
	case simd.AVX2:
		sortKeysAVX2(keys, &cols[0], len(cols), dropped)
	default:
		bucketKeys(keys, cols)
	}
	if simd.Best != simd.Portable && dropped == 0 {
		return
	}
	// The keys are in order but for the columns' low bits, so they have not far to move.
	for i := 1; i < len(cols); i++ {
		key, j := keys[i], i
		for ; j > 0 && cols[uint8(keys[j-1])] > cols[uint8(key)]; j-- {
			keys[j] = keys[j-1]
		}
		keys[j] = key
	}
}

// bucketKeys orders the positions of cols by the high bits of their range.
func bucketKeys(keys *[smallRow]uint32, cols []uint32) {
	lowest, highest := cols[0], cols[0]
	for _, col := range cols {
		lowest, highest = min(lowest, col), max(highest, col)
	}
	bucketBits := min(positionBits, bits.Len(uint(len(cols))))
	shift := max(0, bits.Len32(highest-lowest)-bucketBits)
	var starts [smallRow + 1]uint16
	for _, col := range cols {
		starts[int(uint8((col-lowest)>>shift))+1]++
	}
	for bucket := range 1 << bucketBits {
		starts[bucket+1] += starts[bucket]
	}
	for position, col := range cols {
		start := &starts[uint8((col-lowest)>>shift)]
		keys[uint8(*start)] = uint32(position)
		*start++
	}
}
