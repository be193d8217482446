package radix

import (
	"math/bits"
	"slices"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/internal/fold"
	"github.com/sage-pipe/sage-pipe/internal/lanes"
	"github.com/sage-pipe/sage-pipe/internal/simd"
)

const (
	digitBits = 11
	maxDigits = 3
	tableSize = maxDigits << digitBits
	// At most this many entries are sorted by insertion.
	fewEntries = 32
)

// entries is keys and their values, which may be nil.
type entries struct{ keys, values []uint64 }

func (e entries) len() int { return len(e.keys) }

func (e entries) slice(from, to int) entries {
	if e.values == nil {
		return entries{keys: e.keys[from:to:to]}
	}
	return entries{e.keys[from:to:to], e.values[from:to:to]}
}

func (e entries) copyFrom(from entries) {
	copy(e.keys, from.keys)
	copy(e.values, from.values)
}

// finish sorts and folds a leaf that lies in the front buffer.
func (w *workspace) finish(leaf entries, op fold.Op) (entries, error) {
	leaf, spare := w.sort(leaf, w.back.slice(0, leaf.len()))
	if op == fold.Count {
		if fold.Distinct(leaf.keys) == leaf.len() {
			return leaf, nil
		}
		leaf.values = spare
	}
	n, err := op.Apply(leaf.keys, leaf.values)
	return leaf.slice(0, n), err
}

// sort orders e stably, with the help of as many spare entries. It returns the
// result, and room for as many words.
//
// Where a key leaves room for its position, only that one word moves, and the
// values are gathered at the end.
func (w *workspace) sort(e, spare entries) (sorted entries, unused []uint64) {
	if slices.IsSorted(e.keys) {
		return e, spare.keys
	}
	least, most := lanes.Range(e.keys, 0)
	positionBits := bits.Len(uint(e.len())) & 63
	if e.values == nil || bits.Len64(most-least)+positionBits > 64 {
		e, spare = w.sortDigits(e, spare, least, most, 0)
		return e, spare.keys
	}
	for i, key := range e.keys {
		e.keys[i] = (key-least)<<positionBits | uint64(i)
	}
	packed, free := w.sortDigits(entries{keys: e.keys}, entries{keys: spare.keys}, 0, (most-least)<<positionBits, positionBits)
	unpack(packed.keys, free.keys, e.values, least, positionBits)
	return entries{packed.keys, free.keys}, e.values
}

// unpack turns packed words back into keys, and gathers the values at their positions.
func unpack(keys, values, from []uint64, base uint64, positionBits int) {
	values, mask := values[:len(keys)], uint64(1)<<positionBits-1
	for i, word := range keys {
		keys[i], values[i] = word>>(positionBits&63)+base, from[word&mask]
	}
}

// sortDigits orders keys from least to most, and returns e and spare in their
// new roles. Keys that differ only in their low settled bits are in order already.
//
// It sorts by up to three digits, the least significant first. If the keys
// vary in more bits than that, it takes the top two digits, which leave few
// ties, and then sorts the ties that are out of order.
func (w *workspace) sortDigits(e, spare entries, least, most uint64, settled int) (sorted, unused entries) {
	if e.len() <= fewEntries {
		insertionSort(e)
		return e, spare
	}
	varying, width := bits.Len64(most-least)-settled, min(digitBits, bits.Len(uint(e.len())))
	digits, ignored := (varying+width-1)/width, settled
	if digits > maxDigits {
		digits, ignored = 2, settled+varying-2*width
	} else {
		width = (varying + digits - 1) / digits
	}
	w.countDigits(e.keys, least, ignored, width, digits)
	for i := range digits {
		d := digit{base: least, shift: uint(ignored + i*width), mask: 1<<width - 1}
		starts := w.table[i<<digitBits:][:1<<width]
		if int(starts[d.of(e.keys[0])]) < e.len() {
			toStarts(starts)
			d.scatter(spare, e, starts)
			e, spare = spare, e
		}
	}
	if ignored > settled {
		w.sortTies(e, spare, digit{base: least, shift: uint(ignored), mask: ^uint64(0)})
	}
	return e, spare
}

// countDigits fills the table with the histograms of consecutive digits.
func (w *workspace) countDigits(keys []uint64, base uint64, shift, width, digits int) {
	table, mask := w.table, uint64(1<<width-1)&(1<<digitBits-1)
	for i := range digits {
		clear(table[i<<digitBits:][:1<<width])
	}
	for _, key := range keys {
		key = (key - base) >> (shift & 63)
		table[key&mask]++
		key >>= width & 63
		table[1<<digitBits+key&mask]++
		if digits == maxDigits {
			table[2<<digitBits+key>>(width&63)&mask]++
		}
	}
}

// sortTies completes the order of entries that are sorted by a digit.
func (w *workspace) sortTies(e, spare entries, d digit) {
	keys := e.keys
	for i := 1; i < len(keys); i++ {
		if keys[i-1] <= keys[i] {
			continue
		}
		from, tie := i-1, d.of(keys[i])
		for from > 0 && d.of(keys[from-1]) == tie {
			from--
		}
		for i < len(keys) && d.of(keys[i]) == tie {
			i++
		}
		ties := e.slice(from, i)
		if ties.len() <= fewEntries {
			insertionSort(ties)
			continue
		}
		least, most := lanes.Range(ties.keys, 0)
		sorted, _ := w.sortDigits(ties, spare.slice(from, i), least, most, 0)
		ties.copyFrom(sorted)
	}
}

func insertionSort(e entries) {
	keys, values := e.keys, e.values
	for i := 1; i < len(keys); i++ {
		for j := i; j > 0 && keys[j-1] > keys[j]; j-- {
			keys[j-1], keys[j] = keys[j], keys[j-1]
			if values != nil {
				values[j-1], values[j] = values[j], values[j-1]
			}
		}
	}
}

// digit maps keys to buckets.
type digit struct {
	base, mask uint64
	shift      uint
}

func (d digit) of(key uint64) uint64 { return (key - d.base) >> (d.shift & 63) & d.mask }

// scatter moves entries stably to their buckets, and turns the buckets' starts into their ends.
func (d digit) scatter(to, from entries, starts []uint32) {
	keys := to.keys
	if simd.Best >= simd.AVX2 && from.len() > 0 {
		scatterAhead(&keys[0], unsafe.SliceData(to.values), from.keys, unsafe.SliceData(from.values), &starts[0], d.base, d.mask, d.shift)
		return
	}
	if from.values == nil {
		for _, key := range from.keys {
			next := &starts[d.of(key)]
			at := *next
			*next, keys[at] = at+1, key
		}
		return
	}
	values, fromValues := to.values[:len(keys)], from.values[:len(from.keys)]
	for i, key := range from.keys {
		next := &starts[d.of(key)]
		at := *next
		*next, keys[at], values[at] = at+1, key, fromValues[i]
	}
}

// toStarts replaces the buckets' sizes with their starts.
func toStarts(sizes []uint32) {
	var sum uint32
	for i, size := range sizes {
		sizes[i] = sum
		sum += size
	}
}
