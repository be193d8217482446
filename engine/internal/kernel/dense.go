package kernel

import (
	"bytes"
	"math"
	"math/bits"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/simd"
)

// denseAccumulator sums a row in an array with a slot for each column.
type denseAccumulator[T number, Add, Mul operation] struct {
	denseBuffers
	neverIdentity bool
}

// Between rows, every sum is the identity and every mark is 0. Marks are bytes,
// not bits: setting a bit must first read its neighbours, which stalls where columns are close together.
type denseBuffers struct {
	sums   []uint64
	dirty  bool     // sums and marks must be reset before use: at first, and after a masked row
	marks  []byte   // by column: 1 if it is in use
	groups []byte   // by group of 64 columns: 1 if any may be
	listed []uint32 // room to list the groups in use
}

const groupCols = 64

// marking says which marks are set when a product is added to its sum.
type marking uint8

const (
	noMarks marking = iota
	columnMarks
	groupMarks // and column marks
)

// groupCount rounds up to whole vectors of groups.
func groupCount(cols int64) int { return int(cols/groupCols/64+1) * 64 }

func denseMemory(cols int64) int64 { return 8*cols + (groupCols+5)*int64(groupCount(cols)) + 8*Slack }

func newDenseBuffers(cols int64, arena *memory.Arena) denseBuffers {
	return denseBuffers{
		dirty:  true,
		sums:   memory.Make[uint64](arena, int(cols+15)&^15), // whole vectors
		marks:  memory.Make[byte](arena, groupCols*groupCount(cols)),
		groups: memory.Make[byte](arena, groupCount(cols)),
		listed: memory.Make[uint32](arena, groupCount(cols)+Slack),
	}
}

func (d *denseBuffers) clean(identity uint64) {
	if !d.dirty {
		return
	}
	for col := range d.sums {
		d.sums[col] = identity
	}
	clear(d.marks)
	clear(d.groups)
	d.dirty = false
}

func (a *denseAccumulator[T, Add, Mul]) sumMasked(row *Row, cols []uint32, values []uint64) (n int) {
	a.dirty = true
	sums, marks, unused := &a.sums[0], &a.marks[0], toWord(identity[Add, T]())
	for _, col := range row.Mask {
		if *at(sums, col) = unused; !a.neverIdentity {
			*at(marks, col) = 0
		}
	}
	if a.neverIdentity {
		a.scatter(row, noMarks)
	} else {
		a.scatter(row, columnMarks)
	}
	for _, col := range row.Mask {
		sum, used := *at(sums, col), 0
		if sum != unused {
			used = 1
		}
		if !a.neverIdentity {
			used = int(*at(marks, col))
		}
		cols[n], values[n] = col, sum
		n += used
	}
	return n
}

// With at least this many products for each group, marking the groups costs more than visiting them all.
const groupRatio = 2

// sum looks for the columns in use within the given groups. With nil, the products mark their groups.
func (a *denseAccumulator[T, Add, Mul]) sum(row *Row, groups []uint64, cols []uint32, values []uint64) int {
	a.clean(toWord(identity[Add, T]()))
	if groups == nil {
		a.scatter(row, groupMarks)
	} else {
		a.scatter(row, columnMarks)
		for i := range groups {
			groups[i] = 0x0101010101010101
		}
	}
	n := a.takeColumns(cols)
	gather(first[T](a.sums), cols[:n], first[T](values), identity[Add, T]())
	return n
}

// groupsOf returns the groups between a row's first and last column, eight to a word, or nil if they are too many to visit.
func (d *denseBuffers) groupsOf(row *Row) []uint64 {
	const wordCols = 8 * groupCols
	words, most := memory.Cast[uint64](d.groups)[:(len(d.sums)-1)/wordCols+1], row.Products/(8*groupRatio)
	if len(words) <= most {
		return words
	}
	if len(row.Earlier.List) > 0 {
		return nil // its first and last columns say nothing of the others
	}
	lowest, highest := uint32(math.MaxUint32), uint32(0)
	for _, term := range row.Own.List {
		if term.Len == 0 {
			continue
		}
		lowest, highest = min(lowest, row.Own.Cols[term.Start]), max(highest, row.Own.Cols[term.Start+term.Len-1])
		if int(highest/wordCols-lowest/wordCols) >= most {
			return nil
		}
	}
	return words[lowest/wordCols : highest/wordCols+1]
}

// Marking costs a product about as much as sweeping costs this many columns: 3 to 6 measure alike, and 10 is slower.
const sweepRatio = 4

func (a *denseAccumulator[T, Add, Mul]) sumSweep(row *Row, cols []uint32, values []uint64) (n int) {
	sums, unused := a.sums, toWord(identity[Add, T]())
	a.clean(unused)
	a.scatter(row, noMarks)
	switch simd.Best {
	case simd.AVX512:
		return sweepAVX512(sums, unused, unsafe.SliceData(cols), unsafe.SliceData(values))
	case simd.AVX2:
		return sweepAVX2(sums, unused, unsafe.SliceData(cols), unsafe.SliceData(values))
	}
	for col, sum := range sums {
		cols[n], values[n], sums[col] = uint32(col), sum, unused
		if sum != unused {
			n++
		}
	}
	return n
}

func (a *denseAccumulator[T, Add, Mul]) scatter(row *Row, mark marking) {
	if len(row.Earlier.List) > 0 {
		a.scatterTerms(&row.Earlier, mark)
	}
	// The caller has fetched the entries of the first terms. Those of the others are fetched two steps ahead.
	const step = FetchedTerms / 4
	part, rest := row.Own, row.Own.List
	for ; len(rest) > 3*step; rest = rest[step:] {
		Prefetch(&part, rest[2*step:3*step])
		part.List = rest[:step]
		a.scatterTerms(&part, mark)
	}
	if part.List = rest; len(rest) > 0 {
		a.scatterTerms(&part, mark)
	}
}

func (a *denseAccumulator[T, Add, Mul]) scatterTerms(terms *Terms, mark marking) {
	d := &a.denseBuffers
	if simd.Best != simd.Portable && is[Add, plus]() {
		scatterPlusTimes(terms, d, isFloat[T](), mark)
		return
	}
	sums, marks, groups := first[T](d.sums), &d.marks[0], &d.groups[0]
	for _, term := range terms.List {
		scale, value := fromWord[T](term.Scale), T(1)
		for j, col := range terms.Cols[term.Start:][:term.Len] {
			if len(terms.Values) > 0 {
				value = *at(first[T](terms.Values), int(term.Start)+j)
			}
			sum := at(sums, col)
			*sum = apply[Add](*sum, apply[Mul](scale, value))
			if mark != noMarks {
				*at(marks, col) = 1
			}
			if mark == groupMarks {
				*at(groups, col/groupCols) = 1
			}
		}
	}
}

//go:noinline
func gather[T number](sums *T, cols []uint32, values *T, zero T) {
	for j, col := range cols {
		sum := at(sums, col)
		*at(values, j), *sum = *sum, zero
	}
}

// takeColumns lists the columns in use, and clears their marks.
func (d *denseBuffers) takeColumns(cols []uint32) int {
	switch simd.Best {
	case simd.AVX512:
		return takeColumnsAVX512(d, unsafe.SliceData(cols))
	case simd.AVX2:
		return takeColumnsAVX2(d, unsafe.SliceData(cols))
	}
	n := 0
	for group := 0; ; group++ {
		skip := bytes.IndexByte(d.groups[group:], 1)
		if skip < 0 {
			return n
		}
		group += skip
		// Each multiplication gathers eight marks into a byte.
		marks, word := memory.Cast[uint64](d.marks[group*groupCols:][:groupCols]), uint64(0)
		for i, eight := range marks {
			word |= eight * 0x0102040810204080 >> 56 << (8 * i)
		}
		for ; word != 0; word &= word - 1 {
			cols[n] = uint32(group*groupCols + bits.TrailingZeros64(word))
			n++
		}
		clear(marks)
		d.groups[group] = 0
	}
}
