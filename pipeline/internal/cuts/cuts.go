// Package cuts divides the rows of a product into shards, and those into slices, by the data alone.
// Only the shards of a pruned product go by an estimate, which their round keeps.
//
// A slice is the unit of a checkpoint, and its rows are part of the checkpoint's
// name. So a change to any rule here orphans the finished work that users have stored.
package cuts

import (
	"context"
	"sort"

	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
)

// A kill loses the slice under way, and every slice loads right again. So a run has usualSlices, or
// fewer if a slice would have under leastSlice products, or under one for every two of right's
// entries. It has more only to keep a slice below hugeSlice products.
const (
	usualSlices = 24
	mostSlices  = 480
	leastSlice  = 1 << 22
	hugeSlice   = 1 << 35
)

// A profile has at most so many ranges of rows.
const profileParts = 4096

// Measure cuts left's rows finely by their products. It is stored, so that no later run has to read all of left for its cuts.
func Measure(ctx context.Context, env work.Env, left, right *block.File) (profile workdir.Profile, err error) {
	parts, err := engine.Cut(ctx, env, left, right, nil, int(max(1, min(profileParts, left.Rows))))
	return profileOf(parts), err
}

// Costs returns what ranges of rows will cost if the product is pruned, and otherwise nil.
func Costs(ctx context.Context, step execute.Step) (workdir.Profile, error) {
	if !step.DropsMost() || !step.Right.Blocks.Float { // integers are never pruned
		return nil, nil
	}
	schedule, err := step.Probe(ctx, execute.Part{})
	if err != nil && fault.KindOf(err) == fault.Resource { // the shards may have more memory
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer schedule.Close()
	if !schedule.Layout().Pruned {
		return nil, nil
	}
	return profileOf(join(schedule.Costs(), profileParts)), nil
}

func profileOf(parts []engine.Share) (profile workdir.Profile) {
	for _, part := range parts {
		if part.Next > part.First || profile == nil {
			profile = append(profile, [2]int64{part.Next - part.First, part.Products})
		}
	}
	return profile
}

// Shards returns the slices of each of n shards. It returns fewer shards if the others would have no rows.
// The shards have about equal costs or, if those are nil, about equal products.
func Shards(profile, costs workdir.Profile, rightEntries int64, n int) (shards [][]engine.Share) {
	if len(costs) == 0 {
		costs = profile
	}
	rest := sharesOf(profile)
	for _, shard := range join(sharesOf(costs), int64(n)) {
		parts := sort.Search(len(rest), func(i int) bool { return rest[i].Next > shard.Next })
		if parts == 0 {
			continue
		}
		products, usual := Products(rest[:parts]), int64((usualSlices-1)/n+1)
		slices := min(products/max(leastSlice, rightEntries/2), max(usual, products/hugeSlice), mostSlices)
		shards, rest = append(shards, join(rest[:parts], max(1, slices))), rest[parts:]
	}
	return shards
}

func sharesOf(profile workdir.Profile) (shares []engine.Share) {
	var rows engine.RowRange
	for _, part := range profile {
		rows = engine.RowRange{First: rows.Next, Next: rows.Next + part[0]}
		shares = append(shares, engine.Share{RowRange: rows, Products: part[1]})
	}
	return shares
}

// Products returns the products of all shares together.
func Products(shares []engine.Share) (total int64) {
	for _, share := range shares {
		total += share.Products
	}
	return total
}

// join joins neighbours into at most n shares of about equal products. Each has some, unless there are none at all.
func join(shares []engine.Share, n int64) []engine.Share {
	each := max(1, (Products(shares)+n-1)/n)
	joined, before := []engine.Share{shares[0]}, shares[0].Products
	place := int64(0) // among the n, of the last share with products
	for _, share := range shares[1:] {
		last, next := &joined[len(joined)-1], (before+share.Products/2)/each
		if share.Products > 0 && last.Products > 0 && next > place {
			joined, place = append(joined, share), next
		} else {
			last.Next, last.Products = share.Next, last.Products+share.Products
		}
		before += share.Products
	}
	return joined
}
