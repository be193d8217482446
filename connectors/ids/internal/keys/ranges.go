package keys

import (
	"bytes"
	"math/bits"
	"sort"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// Ranges divides all keys into consecutive ranges, at splitters.
type Ranges struct {
	shared []byte   // the prefix of every splitter
	tails  List     // the splitters after it
	heads  []uint64 // of the tails
}

// NewRanges returns at most count ranges that hold about equally many of the
// sample's distinct keys, and at least one each. The order is that of [Sorter.Rank].
func NewRanges(arena *memory.Arena, sample *List, order []uint32, count int) (*Ranges, error) {
	count = min(count, len(order))
	if count < 2 {
		return &Ranges{}, nil
	}
	splitter := func(i int) []byte { return sample.At(int(order[(i+1)*len(order)/count])) }
	depth, size := sharedLen(splitter(0), splitter(count-2)), 0
	for i := range count - 1 {
		size += len(splitter(i)) - depth
	}
	r := &Ranges{shared: memory.Make[byte](arena, depth), tails: NewList(arena, count-1, size), heads: memory.Make[uint64](arena, count-1)}
	if err := arena.Err(); err != nil {
		return nil, err
	}
	copy(r.shared, splitter(0))
	for i := range r.heads {
		tail := splitter(i)[depth:]
		copy(r.tails.Push(len(tail)), tail)
		r.heads[i] = head(tail)
	}
	return r, nil
}

// Len returns the number of ranges.
func (r *Ranges) Len() int { return len(r.heads) + 1 }

// Find returns the range that holds the key.
func (r *Ranges) Find(key []byte) int {
	if len(r.shared) > 0 {
		switch bytes.Compare(key[:min(len(key), len(r.shared))], r.shared) {
		case -1:
			return 0
		case 1:
			return len(r.heads)
		}
	}
	tail := key[len(r.shared):]
	word := head(tail)
	n := CountAtMost(r.heads, word)
	if n == 0 || r.heads[n-1] != word || !isPartial(word) {
		return n
	}
	tied := CountAtMost(r.heads, word-1)
	return tied + sort.Search(n-tied, func(i int) bool { return bytes.Compare(r.tails.At(tied+i), tail) > 0 })
}

// CountAtMost returns how many of the ascending words are at most limit. It is
// a binary search with no branch to mispredict.
func CountAtMost(words []uint64, limit uint64) int {
	if len(words) == 0 {
		return 0
	}
	at := 0
	for n := len(words); n > 1; n -= n / 2 {
		_, above := bits.Sub64(limit, words[at+n/2], 0)
		at += (n / 2) & (int(above) - 1)
	}
	_, above := bits.Sub64(limit, words[at], 0)
	return at + 1 - int(above)
}
