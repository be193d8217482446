package keys

import (
	"math/bits"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// SorterBytes is the memory that a [Sorter] takes for each key.
const SorterBytes = 32

const (
	radixBits      = 11
	insertionLimit = 32
)

// Sorter ranks the keys of a list.
type Sorter struct{ items, spare []item }

type item struct {
	head    uint64
	index   uint32
	repeats bool // the key equals the one before it
}

// NewSorter returns a sorter for lists of up to count keys.
func NewSorter(arena *memory.Arena, count int) Sorter {
	return Sorter{items: memory.Make[item](arena, count), spare: memory.Make[item](arena, count)}
}

// Rank returns where in the list the distinct keys are, in ascending order of
// key, and sets ranks[i] to the position of key i in that result.
func (s *Sorter) Rank(list *List, ranks []uint32) (order []uint32) {
	items := s.items[:list.Len()]
	for i := range items {
		items[i] = item{index: uint32(i)}
	}
	if len(items) > 1 {
		s.sort(list, items, 0)
	}
	order = memory.Cast[uint32](s.spare)[:0]
	for _, it := range items {
		if !it.repeats {
			order = append(order, it.index)
		}
		ranks[it.index] = uint32(len(order) - 1)
	}
	return order
}

// sort orders items whose keys share their first depth bytes.
func (s *Sorter) sort(list *List, items []item, depth int) {
	shared := list.At(int(items[0].index))[depth:]
	for i := 1; i < len(items) && len(shared) > 0; i++ {
		shared = shared[:sharedLen(shared, list.At(int(items[i].index))[depth:])]
	}
	depth += len(shared)
	for i := range items {
		items[i].head = head(list.At(int(items[i].index))[depth:])
	}
	s.sortHeads(items)
	for start := 0; start < len(items); {
		tied, end := items[start].head, start+1
		for ; end < len(items) && items[end].head == tied; end++ {
			items[end].repeats = !isPartial(tied)
		}
		if end-start > 1 && isPartial(tied) {
			s.sort(list, items[start:end], depth+headSize)
		}
		start = end
	}
}

// sortHeads is a radix sort from the top of the range that the heads span.
func (s *Sorter) sortHeads(items []item) {
	if len(items) <= insertionLimit {
		insertionSort(items)
		return
	}
	low, high := items[0].head, items[0].head
	for i := range items {
		low, high = min(low, items[i].head), max(high, items[i].head)
	}
	if low == high {
		return
	}
	shift := uint(max(0, bits.Len64(high-low)-min(radixBits, bits.Len(uint(len(items))))))
	var table [1 << radixBits]uint32
	buckets := table[:(high-low)>>shift+1]
	spare := s.spare[:len(items)]
	for i, it := range items {
		buckets[(it.head-low)>>shift]++
		spare[i] = it
	}
	var start uint32
	for b, count := range buckets {
		buckets[b], start = start, start+count
	}
	for _, it := range spare {
		next := &buckets[(it.head-low)>>shift]
		items[*next] = it
		*next++
	}
	start = 0
	for _, end := range buckets {
		if end-start > 1 {
			s.sortHeads(items[start:end])
		}
		start = end
	}
}

func insertionSort(items []item) {
	for i := 1; i < len(items); i++ {
		it, j := items[i], i
		for ; j > 0 && items[j-1].head > it.head; j-- {
			items[j] = items[j-1]
		}
		items[j] = it
	}
}
