package prune

import "math"

// A list is ordered only by the level of its rests, which takes one pass in place of a sort.
const levels = 256

func levelOf(rest float32) uint8 { return uint8(min(levels-1, int(rest*levels))) }

// ceilingOf returns a bound on the rests of this one's level, and so on all that follow it in a list.
func ceilingOf(rest float32) float32 {
	const greatest = 1.002 // a rest of 1 has slack, and is rounded up
	return (float32(levelOf(rest)) + 1) * (greatest / levels)
}

// sortByLevel puts the highest level first.
func sortByLevel(list []posting) {
	if len(list) <= 32 {
		for i := 1; i < len(list); i++ {
			for j := i; j > 0 && list[j-1].rest < list[j].rest; j-- {
				list[j-1], list[j] = list[j], list[j-1]
			}
		}
		return
	}
	var next, ends [levels]uint32
	for i := range list {
		ends[levelOf(list[i].rest)]++
	}
	for level, at := math.MaxUint8, uint32(0); level >= 0; level-- {
		next[level], at = at, at+ends[level]
		ends[level] = at
	}
	// Each swap puts one posting in its place. Going on to the next, in place of following the one
	// that came back, lets the cache misses overlap.
	for unplaced := len(list); unplaced > 0; {
		for level := range levels {
			for i := next[level]; i < ends[level]; i++ {
				place := &next[levelOf(list[i].rest)]
				list[i], list[*place] = list[*place], list[i]
				*place++
				unplaced--
			}
		}
	}
}
