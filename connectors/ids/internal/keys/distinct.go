package keys

import (
	"bytes"
	"hash/maphash"
	"math/bits"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// HasherBytes is the most memory that a [Hasher] takes for each key.
const HasherBytes = 16

var seed = maphash.MakeSeed()

// Hasher finds the distinct keys of a list.
type Hasher struct {
	// A slot holds a key's code plus 1 in its low bits, and some of its hash in the rest.
	slots  []uint32
	firsts []uint32
}

// NewHasher returns a hasher for lists of up to count keys.
func NewHasher(arena *memory.Arena, count int) Hasher {
	return Hasher{slots: memory.Make[uint32](arena, 3*count), firsts: memory.Make[uint32](arena, count)}
}

// Distinct returns where in the list each distinct key first occurs, and sets
// codes[i] to the position of key i in that result.
func (h *Hasher) Distinct(list *List, codes []uint32) (firsts []uint32) {
	slots := h.slots[:3*list.Len()]
	clear(slots)
	codeMask := uint32(1)<<bits.Len(uint(list.Len())) - 1
	// Hashing apart from probing lets the probes' cache misses overlap.
	codes = codes[:list.Len()]
	for i := range codes {
		codes[i] = uint32(maphash.Bytes(seed, list.At(i)))
	}
	firsts = h.firsts[:0]
	for i, hash := range codes {
		tag := bits.ReverseBytes32(hash) &^ codeMask
		for at := int(uint64(hash) * uint64(len(slots)) >> 32); ; {
			slot := slots[at]
			if slot == 0 {
				codes[i] = uint32(len(firsts))
				firsts = append(firsts, uint32(i))
				slots[at] = tag | uint32(len(firsts))
				break
			}
			if code := slot&codeMask - 1; slot&^codeMask == tag && bytes.Equal(list.At(int(firsts[code])), list.At(i)) {
				codes[i] = code
				break
			}
			if at++; at == len(slots) {
				at = 0
			}
		}
	}
	return firsts
}
