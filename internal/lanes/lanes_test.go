package lanes_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/lanes"
	"github.com/sage-pipe/sage-pipe/internal/simd"
)

// eachInput gives random words of every short length, at every level of instructions.
func eachInput(check func(r *rand.Rand, words []uint64)) {
	for range simd.Each {
		for n := 1; n < 70; n++ {
			r, words := rand.New(rand.NewPCG(uint64(n), 0)), make([]uint64, n)
			for i := range words {
				words[i] = r.Uint64()
			}
			check(r, words)
		}
	}
}

func TestRange(t *testing.T) {
	eachInput(func(_ *rand.Rand, words []uint64) {
		for _, flip := range []uint64{0, 1 << 63} {
			var flipped []uint64
			for _, word := range words {
				flipped = append(flipped, word^flip)
			}
			if least, most := lanes.Range(words, flip); least != slices.Min(flipped) || most != slices.Max(flipped) {
				t.Fatalf("%s: got %d to %d for %v", simd.Best, least, most, flipped)
			}
		}
	})
}

func TestAscendsSeesEveryPair(t *testing.T) {
	eachInput(func(_ *rand.Rand, words []uint64) {
		if slices.Sort(words); !lanes.Ascends(words) {
			t.Fatalf("%s: %v ascends", simd.Best, words)
		}
		for i := 1; i < len(words); i++ {
			for drop := range uint64(2) {
				spoilt := slices.Clone(words)
				if spoilt[i] = spoilt[i-1] - drop; lanes.Ascends(spoilt) {
					t.Fatalf("%s: %v does not ascend", simd.Best, spoilt)
				}
			}
		}
	})
}

func TestNarrowAddAndJoin(t *testing.T) {
	eachInput(func(r *rand.Rand, words []uint64) {
		n, base, mask, amount, shift := len(words), r.Uint64(), r.Uint32(), r.Uint32(), r.UintN(33)
		high, keys := make([]uint32, n+1), make([]uint64, n+1)
		lanes.Narrow(high, words, base, mask)
		low := slices.Clone(high)
		lanes.Add(low[:n], amount)
		lanes.Join(keys[:n], high, low, shift)
		for i, word := range words {
			want := uint32(word-base) & mask
			if high[i] != want || low[i] != want+amount || keys[i] != uint64(want)<<shift|uint64(want+amount) {
				t.Fatalf("%s: element %d of %d is wrong", simd.Best, i, n)
			}
		}
		if high[n] != 0 || low[n] != 0 || keys[n] != 0 {
			t.Fatalf("%s: wrote beyond %d elements", simd.Best, n)
		}
	})
}
