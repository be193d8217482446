package prune

import (
	"math/rand/v2"
	"testing"
)

func TestEachCeilingBoundsTheRestOfItsList(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 500 {
		list, spread := make([]posting, r.IntN(1+r.IntN(2000))), r.Float64()*2
		for i := range list {
			list[i] = posting{rest: packRest(min(1, spread*r.Float64())+restSlack, r.Float64()), number: uint32(i)}
		}
		sortByLevel(list)
		found, greatest := map[uint32]bool{}, float32(0)
		for i := len(list) - 1; i >= 0; i-- {
			found[list[i].number], greatest = true, max(greatest, list[i].rest)
			if ceiling := ceilingOf(list[i].rest); ceiling < greatest || ceiling > list[i].rest+0.01 {
				t.Fatalf("%v has the ceiling %v, and comes before %v", list[i].rest, ceiling, greatest)
			}
		}
		if len(found) != len(list) {
			t.Fatalf("%d of %d postings are left", len(found), len(list))
		}
	}
}
