package cuts

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/engine"
)

func TestJoinedSharesCoverAllRows(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 2000 {
		shares, n := make([]engine.Share, 1+random.IntN(20)), 1+random.Int64N(8)
		for i := range shares {
			shares[i].First, shares[i].Next, shares[i].Products = int64(i), int64(i+1), random.Int64N(3)*random.Int64N(50)
		}
		joined, next := join(shares, n), int64(0)
		for _, share := range joined {
			if share.First != next || share.Products != Products(shares[share.First:share.Next]) {
				t.Fatalf("%v joins to %v", shares, joined)
			}
			next = share.Next
		}
		idle := slices.ContainsFunc(joined, func(s engine.Share) bool { return s.Products == 0 })
		if next != int64(len(shares)) || int64(len(joined)) > n || idle && len(joined) > 1 {
			t.Fatalf("%v joins to %v for %d", shares, joined, n)
		}
	}
}

func TestShardsCoverEveryRowOnce(t *testing.T) {
	var profile workdir.Profile
	for _, products := range []int64{0, 5, 0, 0, 90, 1, 1, 0} {
		profile = append(profile, [2]int64{1, products * leastSlice})
	}
	for n := 1; n < 200; n++ {
		shards, next := Shards(profile, nil, 0, n), int64(0)
		for _, slice := range slices.Concat(shards...) {
			if slice.First != next {
				t.Fatalf("%d shards are %v", n, shards)
			}
			next = slice.Next
		}
		if next != 8 || len(shards) > n {
			t.Fatalf("%d shards are %v", n, shards)
		}
	}
}

func TestShardsGoByCosts(t *testing.T) {
	profile := workdir.Profile{{10, 900}, {10, 1}, {10, 1}, {10, 1}}
	var ends []int64
	for _, shard := range Shards(profile, workdir.Profile{{5, 1}, {15, 99}, {20, 100}}, 0, 2) {
		ends = append(ends, shard[len(shard)-1].Next)
	}
	if !slices.Equal(ends, []int64{20, 40}) {
		t.Errorf("the shards end at %v", ends)
	}
}
