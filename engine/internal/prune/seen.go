package prune

import (
	"math/bits"
	"slices"
)

// seen is the set of a row's candidates, by their number in the panel.
type seen struct {
	marks []uint64
	list  []uint32 // of the first ones, which spares going through all marks
}

// add reports whether the number is new.
func (s *seen) add(number uint32) bool {
	word, bit := &s.marks[number/64], uint64(1)<<(number%64)
	if *word&bit != 0 {
		return false
	}
	if *word |= bit; !s.overflowed() {
		s.list = append(s.list, number)
	}
	return true
}

func (s *seen) overflowed() bool { return len(s.list) == cap(s.list) }

// ascending yields the numbers in order.
func (s *seen) ascending(yield func(uint32) bool) {
	if !s.overflowed() {
		slices.Sort(s.list)
		slices.Values(s.list)(yield)
		return
	}
	for i, word := range s.marks {
		for ; word != 0; word &= word - 1 {
			if !yield(uint32(64*i + bits.TrailingZeros64(word))) {
				return
			}
		}
	}
}

func (s *seen) clear() {
	if s.overflowed() {
		clear(s.marks)
	} else {
		for _, number := range s.list {
			s.marks[number/64] = 0
		}
	}
	s.list = s.list[:0]
}
