package kernel

import (
	"math/bits"
	"slices"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// The table maps a column to its position in order of first appearance.
// A slot is the column above the position plus one, or 0; all are 0 between rows.
type hashBuffers struct {
	slots []uint64
	keys  []uint64 // for sorting
	sums  []uint64
}

// hashBits returns the size of a table that is at most half full.
func hashBits(entries int) int { return bits.Len(uint(2*entries - 1)) }

func hashMemory(maxRow int) int64 { return 8<<hashBits(maxRow) + 16*int64(maxRow) }

func newHashBuffers(maxRow int, arena *memory.Arena) hashBuffers {
	return hashBuffers{
		slots: memory.Make[uint64](arena, 1<<hashBits(maxRow)),
		keys:  memory.Make[uint64](arena, maxRow),
		sums:  memory.Make[uint64](arena, maxRow),
	}
}

func (a *accumulator[T, Add, Mul]) sumHash(row *Row, cols []uint32, values []uint64) int {
	h := &a.hash
	tableBits := hashBits(int(min(int64(row.Products), a.columns)))
	slots, sums, n := h.slots[:1<<tableBits], memory.Cast[T](values), 0
	for _, terms := range [...]*Terms{&row.Earlier, &row.Own} {
		for _, term := range terms.List {
			scale, value := fromWord[T](term.Scale), T(1)
			for j, col := range terms.Cols[term.Start:][:term.Len] {
				if len(terms.Values) > 0 {
					value = *at(first[T](terms.Values), int(term.Start)+j)
				}
				i := int(uint64(col) * goldenRatio >> (64 - tableBits))
				for slots[i] != 0 && uint32(slots[i]>>32) != col {
					i = (i + 1) & (len(slots) - 1)
				}
				if product := apply[Mul](scale, value); slots[i] != 0 {
					sum := &sums[uint32(slots[i])-1]
					*sum = apply[Add](*sum, product)
				} else {
					slots[i] = uint64(col)<<32 | uint64(n+1)
					cols[n], sums[n] = col, product
					n++
				}
			}
		}
	}
	clear(slots)
	return n
}

func (a *accumulator[T, Add, Mul]) Sort(cols []uint32, values []uint64) {
	h := &a.hash
	keys, spare := h.keys[:len(cols)], h.slots[:len(cols)]
	for j, col := range cols {
		keys[j], h.sums[j] = uint64(col)<<32|uint64(j), values[j]
	}
	for j, key := range sortByColumn(keys, spare, a.columns) {
		cols[j], values[j] = uint32(key>>32), h.sums[uint32(key)]
	}
	clear(spare)
}

const goldenRatio = 0x9E3779B97F4A7C15 // 2^64/φ: it spreads neighbouring columns evenly

// sortByColumn sorts keys by their high half, by radix, and returns them in one of the two slices.
func sortByColumn(keys, spare []uint64, columns int64) []uint64 {
	const digitBits, few = 8, 48
	if len(keys) <= few {
		slices.Sort(keys)
		return keys
	}
	for shift := 32; shift < 32+bits.Len64(uint64(columns-1)); shift += digitBits {
		var starts [1 << digitBits]uint32
		for _, key := range keys {
			starts[uint8(key>>shift)]++
		}
		total := uint32(0)
		for digit, count := range starts {
			starts[digit], total = total, total+count
		}
		for _, key := range keys {
			start := &starts[uint8(key>>shift)]
			spare[*start] = key
			*start++
		}
		keys, spare = spare, keys
	}
	return keys
}
