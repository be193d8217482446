package kernel

import (
	"math/bits"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/internal/simd"
)

const (
	// A sort key is a product's column above its position, which keeps the sort stable.
	positionBits = 8
	smallRow     = 1 << positionBits
)

type smallBuffers struct {
	cols   [smallRow + Slack]uint32
	values [smallRow + Slack]uint64
	keys   [smallRow]uint32
}

func (a *accumulator[T, Add, Mul]) sumSmall(row *Row, cols []uint32, values []uint64) int {
	s := &a.small
	n := a.Expand(&row.Earlier, s.cols[:], s.values[:])
	n += a.Expand(&row.Own, s.cols[n:], s.values[n:])
	s.sort(n, a.columns)

	products, outCols, outValues := first[T](s.values[:]), unsafe.SliceData(cols), first[T](values)
	position := uint8(s.keys[0])
	col, sum, entries := s.cols[position], *at(products, int(position)), 0
	for _, key := range s.keys[1:n] {
		next, product := s.cols[uint8(key)], *at(products, int(uint8(key)))
		if next == col {
			sum = apply[Add](sum, product)
			continue
		}
		*at(outCols, entries), *at(outValues, entries) = col, sum
		col, sum = next, product
		entries++
	}
	*at(outCols, entries), *at(outValues, entries) = col, sum
	return entries + 1
}

// sort leaves the positions of the first n columns in the keys' low bits, in column order.
func (s *smallBuffers) sort(n int, columns int64) {
	dropped := max(0, bits.Len64(uint64(columns-1))+positionBits-32)
	switch simd.Best {
	case simd.AVX512:
		sortKeysAVX512(&s.keys, &s.cols[0], n, dropped)
	case simd.AVX2:
		sortKeysAVX2(&s.keys, &s.cols[0], n, dropped)
	default:
		bucketKeys(&s.keys, s.cols[:n])
	}
	if simd.Best != simd.Portable && dropped == 0 {
		return
	}
	// The keys are in order but for the columns' low bits, so they have not far to move.
	for i := 1; i < n; i++ {
		key, j := s.keys[i], i
		for ; j > 0 && s.cols[uint8(s.keys[j-1])] > s.cols[uint8(key)]; j-- {
			s.keys[j] = s.keys[j-1]
		}
		s.keys[j] = key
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
