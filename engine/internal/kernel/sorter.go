package kernel

import "math/bits"

// Sorter orders a few numbers in registers, for one worker.
type Sorter struct {
	numbers [smallRow + Slack]uint32
	keys    [smallRow]uint32
}

// MostSorted is the most numbers that a [Sorter] takes.
const MostSorted = smallRow

// Order returns the positions in a list, which is not empty, by their number in a table. Equal ones keep their order.
func (s *Sorter) Order(list, table []uint32) []uint32 {
	numbers, all := s.numbers[:len(list)], uint32(0)
	for i, index := range list {
		numbers[i] = table[index]
		all |= numbers[i]
	}
	sortKeys(&s.keys, numbers, bits.Len32(all))
	positions := s.keys[:len(list)]
	for i := range positions {
		positions[i] %= smallRow
	}
	return positions
}
