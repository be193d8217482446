package kernel

import "math"

// repeater sums a small row without a sort, if its products fall on the columns of an earlier row's, all shifted
// alike. The rows of a grid or a narrow band do. It checks each product's column as it goes.
type repeater[T number, Add, Mul operation] struct {
	pattern outline
	places  [smallRow + 1]place // by product, and one for a pointer to end at
	offsets [smallRow]uint32    // by entry: its column, less that of the first entry

	sorted outline // of the last row that was sorted
}

// An outline is what rows of one pattern have in common, and other rows seldom do.
type outline struct {
	products, entries int
	span              uint32
}

// A place is the entry that a product goes to, and that entry's offset.
type place struct{ entry, offset uint32 }

// learn is told the columns of a row that was sorted, of its products with their keys, and of its
// entries. The second such row in succession with the same outline becomes the pattern.
func (r *repeater[T, Add, Mul]) learn(productCols, keys, cols []uint32) {
	before := r.sorted
	if r.sorted = (outline{len(productCols), len(cols), cols[len(cols)-1] - cols[0]}); r.sorted != before {
		return
	}
	r.pattern = r.sorted
	entry := uint32(0)
	for _, key := range keys[:len(productCols)] {
		col := productCols[key%smallRow]
		if col != cols[entry] {
			entry++
		}
		r.places[key%smallRow], r.offsets[entry] = place{entry, col - cols[0]}, col-cols[0]
	}
}

// sum returns 0 unless the row has the pattern. It may overwrite cols and values all the same.
func (r *repeater[T, Add, Mul]) sum(row *Row, cols []uint32, values []uint64) int {
	terms := &row.Own
	if row.Products != r.pattern.products || len(row.Earlier.List) > 0 || terms.List[0].Len == 0 {
		return 0
	}
	base := terms.Cols[terms.List[0].Start] - r.places[0].offset
	if base > math.MaxUint32-r.pattern.span {
		return 0
	}
	offsets := r.offsets[:r.pattern.entries]
	cols, values = cols[:len(offsets)], values[:len(offsets)]
	zero := toWord(identity[Add, T]())
	for j, offset := range offsets {
		cols[j], values[j] = base+offset, zero
	}
	if !addInPlaces[T, Add, Mul](terms.List, &terms.Cols[0], terms.Values, base, &r.places[0], first[T](values)) {
		return 0
	}
	return len(offsets)
}

// addInPlaces adds each product to the sum that its place names, and reports whether all had their places' columns.
//
//go:noinline
func addInPlaces[T number, Add, Mul operation](terms []Term, cols *uint32, values []uint64, base uint32, next *place, sums *T) bool {
	for _, term := range terms {
		scale, value := fromWord[T](term.Scale), T(1)
		for j, end := int(term.Start), int(term.Start+term.Len); j < end; j, next = j+1, at(next, 1) {
			if *at(cols, j)-base != next.offset {
				return false
			}
			if j < len(values) {
				value = *at(first[T](values), j)
			}
			sum := at(sums, next.entry)
			*sum = apply[Add](*sum, apply[Mul](scale, value))
		}
	}
	return true
}
