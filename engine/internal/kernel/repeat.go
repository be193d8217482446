package kernel

import (
	"math"
	"math/bits"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/internal/simd"
)

// The most entries of a pattern, which are the bits of a word, and its most terms.
const patternSize = 64

// A pattern says which entries of a row each of its terms adds to.
type pattern struct {
	outline
	offsets [patternSize]uint32 // by entry: its column, less that of the first entry
	reaches [patternSize]uint64 // by term: a bit for each entry
}

// An outline is what rows of one pattern have in common, and other rows seldom do.
type outline struct {
	terms, products, entries int
	span                     uint32
}

// repeater sums a small row without a sort, if its terms have the columns of an earlier row's, all shifted
// alike. The rows of a grid or a narrow band do. It checks each product's column as it goes.
type repeater[T number, Add, Mul operation] struct {
	pattern
	sorted outline // of the last row that was sorted
}

// learn is told a row that was sorted, and the columns of its entries.
// The second such row in succession with the same outline becomes the pattern.
func (r *repeater[T, Add, Mul]) learn(row *Row, cols []uint32) {
	terms, before := &row.Own, r.sorted
	r.sorted = outline{len(terms.List), row.Products, len(cols), cols[len(cols)-1] - cols[0]}
	if r.sorted != before || max(len(cols), len(terms.List)) > patternSize || len(row.Earlier.List) > 0 || terms.List[0].Len == 0 {
		return
	}
	r.outline = r.sorted
	for entry, col := range cols {
		r.offsets[entry] = col - cols[0]
	}
	for i, term := range terms.List {
		entry, reach := 0, uint64(0)
		for _, col := range terms.Cols[term.Start:][:term.Len] {
			for cols[entry] < col {
				entry++
			}
			reach |= 1 << entry
		}
		r.reaches[i] = reach
	}
}

// sum returns 0 unless the row has the pattern. It may overwrite cols and values all the same.
func (r *repeater[T, Add, Mul]) sum(row *Row, cols []uint32, values []uint64) int {
	terms := &row.Own
	if row.Products != r.products || len(terms.List) != r.terms || len(row.Earlier.List) > 0 || terms.List[0].Len == 0 {
		return 0
	}
	base, zero := terms.Cols[terms.List[0].Start]-r.offsets[bits.TrailingZeros64(r.reaches[0])], toWord(identity[Add, T]())
	if base > math.MaxUint32-r.span {
		return 0
	}
	if simd.Best == simd.AVX512 && is[Add, plus]() {
		return repeatAVX512(&r.pattern, terms, zero, unsafe.SliceData(cols), unsafe.SliceData(values), base, isFloat[T]())
	}
	for entry, offset := range r.offsets[:r.entries] {
		cols[entry], values[entry] = base+offset, zero
	}
	return r.add(terms, &cols[0], first[T](values))
}

// add adds the products to the sums of the pattern's entries. It returns their number, or 0 if a product has another column.
func (r *repeater[T, Add, Mul]) add(terms *Terms, cols *uint32, sums *T) int {
	inCols, inValues := &terms.Cols[0], terms.Values
	for i, term := range terms.List {
		reach, scale, value := r.reaches[i], fromWord[T](term.Scale), T(1)
		for j, end := int(term.Start), int(term.Start+term.Len); j < end; j, reach = j+1, reach&(reach-1) {
			entry := bits.TrailingZeros64(reach)
			if reach == 0 || *at(inCols, j) != *at(cols, entry) {
				return 0
			}
			if j < len(inValues) {
				value = *at(first[T](inValues), j)
			}
			sum := at(sums, entry)
			*sum = apply[Add](*sum, apply[Mul](scale, value))
		}
	}
	return r.entries // no term was longer than the pattern's, so none was shorter
}
