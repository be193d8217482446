package kernel

import (
	"math"
	"math/bits"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// Between rows, every sum is the identity and no bit is set.
type denseBuffers struct {
	sums   []uint64
	filled bool     // sums has been set to the identity
	bitmap []uint64 // the columns in use
	words  []uint32 // room to list the bitmap's non-zero words
}

// Vector code scans the bitmap this many words at a time.
const scanWords = 16

func bitmapWords(cols int64) int { return int(cols/64) + 2*scanWords }

func denseMemory(cols int64) int64 { return 8*cols + 12*int64(bitmapWords(cols)) }

func newDenseBuffers(cols int64, arena *memory.Arena) denseBuffers {
	return denseBuffers{
		sums:   memory.Make[uint64](arena, int(cols)),
		bitmap: memory.Make[uint64](arena, bitmapWords(cols)),
		words:  memory.Make[uint32](arena, bitmapWords(cols)),
	}
}

func (a *accumulator[T, Add, Mul]) sumDense(row *Row, cols []uint32, values []uint64) int {
	d := &a.dense
	sums, zero := first[T](d.sums), identity[Add, T]()
	if !d.filled {
		for col := range d.sums {
			*at(sums, col) = zero
		}
		d.filled = true
	}
	lowest, highest := uint32(math.MaxUint32), uint32(0)
	for _, terms := range [...]*Terms{&row.Earlier, &row.Own} {
		for _, term := range terms.List {
			if term.Len == 0 {
				continue
			}
			termCols := terms.Cols[term.Start:][:term.Len]
			lowest, highest = min(lowest, termCols[0]), max(highest, termCols[term.Len-1])
			if scale := fromWord[T](term.Scale); len(terms.Values) == 0 {
				scatterSame[Add](sums, &d.bitmap[0], termCols, apply[Mul](scale, 1))
			} else {
				scatter[Add, Mul](sums, &d.bitmap[0], termCols, first[T](terms.Values[term.Start:]), scale)
			}
		}
	}
	n := d.takeColumns(int(lowest/64), int(highest/64)+1, cols)
	gather(sums, cols[:n], first[T](values), zero)
	return n
}

//go:noinline
func scatter[Add, Mul operation, T number](sums *T, bitmap *uint64, cols []uint32, values *T, scale T) {
	for j, col := range cols {
		sum := at(sums, col)
		*sum = apply[Add](*sum, apply[Mul](scale, *at(values, j)))
		*at(bitmap, col/64) |= 1 << (col % 64)
	}
}

//go:noinline
func scatterSame[Add operation, T number](sums *T, bitmap *uint64, cols []uint32, product T) {
	for _, col := range cols {
		sum := at(sums, col)
		*sum = apply[Add](*sum, product)
		*at(bitmap, col/64) |= 1 << (col % 64)
	}
}

//go:noinline
func gather[T number](sums *T, cols []uint32, values *T, zero T) {
	for j, col := range cols {
		sum := at(sums, col)
		*at(values, j), *sum = *sum, zero
	}
}

// takeColumns lists and clears the bits of words from to to-1.
func (d *denseBuffers) takeColumns(from, to int, cols []uint32) int {
	if useAVX512 {
		return takeColumnsAVX512(&d.bitmap[0], from, to, &d.words[0], unsafe.SliceData(cols))
	}
	n := 0
	for i := from; i < to; i++ {
		for word := d.bitmap[i]; word != 0; word &= word - 1 {
			cols[n] = uint32(i*64 + bits.TrailingZeros64(word))
			n++
		}
	}
	clear(d.bitmap[from:to])
	return n
}
