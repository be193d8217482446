package prune

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync/atomic"

	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// A posting is a column's entry in the list of one inner ordinal.
type posting struct {
	signature [2]uint64 // of the column's later ordinals
	// The rest as a float32, and below it the column's number. Lists descend by this.
	key uint64
}

const (
	postingBytes = 24
	groupSize    = 64
)

// A group is 64 postings turned on their side, so that one word has the same bit of all their signatures.
type group struct {
	bits    [signatureBits]uint64
	rests   [groupSize]float32
	numbers [groupSize]uint32
}

// An index has a list of postings for each inner ordinal. The lists follow each other without regard to groups.
type index struct {
	starts []uint32 // by inner ordinal, and one more for the end
	groups []group
}

// An indexer makes the index of some columns.
type indexer struct {
	bound   bound
	lengths []uint32  // of right's rows
	places  [][]place // for each worker, as many as the longest column has entries
}

// count sets starts to the end of each list, and returns the postings of all.
func (x indexer) count(ctx context.Context, c *columns, starts []uint32) (total int64, err error) {
	clear(starts)
	err = x.eachPosting(ctx, c, func(inner uint32, _ posting) { atomic.AddUint32(&starts[inner], 1) })
	for i, n := range starts {
		total += int64(n)
		starts[i] = uint32(total)
	}
	return total, err
}

// fill makes the lists that count has measured.
func (x indexer) fill(ctx context.Context, arena *memory.Arena, c *columns, starts []uint32) (index, error) {
	groups := memory.Make[group](arena, (int(starts[len(starts)-1])+groupSize-1)/groupSize)
	if err := arena.Err(); err != nil {
		return index{}, err
	}
	postings := memory.Cast[posting](groups)
	err := x.eachPosting(ctx, c, func(inner uint32, p posting) { postings[atomic.AddUint32(&starts[inner], math.MaxUint32)] = p })
	if err == nil {
		err = x.each(ctx, len(starts)-1, func(_, inner int) {
			slices.SortFunc(postings[starts[inner]:starts[inner+1]], func(a, b posting) int { return cmp.Compare(b.key, a.key) })
		})
	}
	if err == nil {
		err = x.each(ctx, len(groups), func(_, i int) { groups[i] = turn(postings[i*groupSize:][:groupSize]) })
	}
	return index{starts, groups}, err
}

// eachPosting sets the scale of each column, and visits its postings. Workers do so side by side.
func (x indexer) eachPosting(ctx context.Context, c *columns, visit func(inner uint32, p posting)) error {
	least := x.bound.floor * x.bound.floor
	return x.each(ctx, c.width, func(worker, number int) {
		v := c.vector(c.List[number])
		factor, rest := v.scaled(x.bound.rightNorm)
		c.List[number].Scale = math.Float64bits(math.Sqrt(factor))
		if math.IsNaN(rest) {
			return
		}
		var p posting
		rest = restSlack
		for _, place := range slices.Backward(v.byRarity(x.lengths, x.places[worker])) {
			inner, value := v.inner[place.position()], v.value(place.position())
			if rest += value * value * factor; rest >= least {
				p.key = uint64(math.Float32bits(float32(rest)))<<32 | uint64(number)
				visit(inner, p)
			}
			bit := bitOf(inner)
			p.signature[bit/64&1] |= 1 << (bit % 64)
		}
	})
}

// each calls do for 0 to n-1, in chunks that make a task's cost negligible.
func (x indexer) each(ctx context.Context, n int, do func(worker, i int)) error {
	const chunk = 128
	return work.Each(ctx, len(x.places), (n+chunk-1)/chunk, func(ctx context.Context, worker, task int) error {
		for i := task * chunk; i < min(n, (task+1)*chunk) && ctx.Err() == nil; i++ {
			do(worker, i)
		}
		return nil
	})
}

func turn(postings []posting) (g group) {
	for i, p := range postings {
		g.bits[i], g.bits[groupSize+i] = p.signature[0], p.signature[1]
		g.rests[i], g.numbers[i] = math.Float32frombits(uint32(p.key>>32)), uint32(p.key)
	}
	transposeBits((*[64]uint64)(g.bits[:64]))
	transposeBits((*[64]uint64)(g.bits[64:]))
	return g
}

// transposeBits moves bit j of word i to bit i of word j, by swapping ever smaller squares.
func transposeBits(words *[64]uint64) {
	for size, low := 32, uint64(math.MaxUint32); size > 0; size, low = size/2, low^low<<(size/2) {
		for i := 0; i < 64; i = (i + size + 1) &^ size {
			differ := (words[i]>>size ^ words[i+size]) & low
			words[i] ^= differ << size
			words[i+size] ^= differ
		}
	}
}
