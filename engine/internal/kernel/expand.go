package kernel

import (
	"unsafe"

	"github.com/sage-pipe/sage-pipe/internal/simd"
)

// expand writes the terms' products one after another, and returns their number.
func expand[T number, Mul operation](terms *Terms, cols []uint32, values []uint64) int {
	if len(terms.List) == 0 {
		return 0
	}
	if is[Mul, times]() {
		switch simd.Best {
		case simd.AVX512:
			return expandTimesAVX512(terms, unsafe.SliceData(cols), unsafe.SliceData(values), isFloat[T]())
		case simd.AVX2:
			return expandTimesAVX2(terms, unsafe.SliceData(cols), unsafe.SliceData(values), isFloat[T]())
		}
	}
	n, out := 0, first[T](values)
	for _, term := range terms.List {
		copy(cols[n:], terms.Cols[term.Start:][:term.Len])
		scale := fromWord[T](term.Scale)
		if len(terms.Values) == 0 {
			for j := range int(term.Len) {
				*at(out, n+j) = apply[Mul](scale, 1)
			}
		} else {
			in := first[T](terms.Values[term.Start:])
			for j := range int(term.Len) {
				*at(out, n+j) = apply[Mul](scale, *at(in, j))
			}
		}
		n += int(term.Len)
	}
	return n
}

func expandRow[T number, Mul operation](row *Row, out products) (n int) {
	if len(row.Earlier.List) > 0 {
		n = expand[T, Mul](&row.Earlier, out.cols, out.values)
	}
	return n + expand[T, Mul](&row.Own, out.cols[n:], out.values[n:])
}
