package survey

import (
	"math/bits"
	"slices"
)

const heaviestKept = 5

// A Line is a row or a column.
type Line struct {
	Ordinal uint32
	Entries int64
}

// Degrees sums up the rows, or the columns, that have entries.
type Degrees struct {
	Count       int64
	First, Last uint32
	Histogram   []int64 // element i counts those with 2^i to 2^(i+1)-1 entries
	Heaviest    []Line  // the most entries first, and then by ordinal
}

// add takes lines in ascending order.
func (d *Degrees) add(l Line) {
	if l.Entries == 0 {
		return
	}
	if d.Count == 0 {
		d.First = l.Ordinal
	}
	d.Count, d.Last = d.Count+1, l.Ordinal

	class := bits.Len64(uint64(l.Entries)) - 1
	for len(d.Histogram) <= class {
		d.Histogram = append(d.Histogram, 0)
	}
	d.Histogram[class]++

	rank := len(d.Heaviest)
	for rank > 0 && d.Heaviest[rank-1].Entries < l.Entries {
		rank--
	}
	if rank < heaviestKept {
		d.Heaviest = slices.Insert(d.Heaviest[:min(len(d.Heaviest), heaviestKept-1)], rank, l)
	}
}
