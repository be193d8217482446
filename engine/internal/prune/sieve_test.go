package prune

import (
	"math/rand/v2"
	"testing"

	"github.com/sage-pipe/sage-pipe/internal/simd"
)

func TestSieveSumsTheProbesThatASignatureHas(t *testing.T) {
	for level := range simd.Each {
		r := rand.New(rand.NewPCG(1, 2))
		for range 300 {
			postings, probes := make([]posting, groupSize), make([]probe, r.IntN(signatureBits+1))
			for i := range postings {
				postings[i].signature = [2]uint64{r.Uint64(), r.Uint64() & r.Uint64()}
			}
			for i := range probes {
				most := 255/len(probes) + 1
				probes[i] = probe{bit: uint8(r.IntN(signatureBits)), squares: uint8(r.IntN(most)), sizes: uint8(r.IntN(most))}
			}
			var got, want hits
			least, wantPassed := uint8(r.IntN(1+r.IntN(256))), uint64(0)
			for i, posting := range postings {
				for _, p := range probes {
					if posting.signature[p.bit/64]>>(p.bit%64)&1 != 0 {
						want.squares[i], want.sizes[i] = want.squares[i]+p.squares, want.sizes[i]+p.sizes
					}
				}
				if want.squares[i] >= least {
					wantPassed |= 1 << i
				}
			}
			g := turn(postings)
			if passed := g.sieve(probes, least, &got); passed != wantPassed || got != want {
				t.Fatalf("level %v: got %x and %v, want %x and %v", level, passed, got, wantPassed, want)
			}
		}
	}
}
