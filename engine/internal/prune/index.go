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
	postingBytes = 25 // with its share of a head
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
	heads  []float32 // the first rest of each group, which tells how far a walk goes before any group is loaded
}

// fetchList starts to load the beginning of a list.
func (x *index) fetchList(inner uint32) {
	if start := x.starts[inner]; start < x.starts[inner+1] {
		prefetch(memory.Bytes(x.heads[start/groupSize : min(len(x.heads), int(start/groupSize)+16)]))
		x.fetchGroup(start / groupSize)
	}
}

func (x *index) fetchGroup(number uint32) { prefetch(memory.Bytes(x.groups[number : number+1])) }

// An indexer makes the index of some columns.
type indexer struct {
	bound    bound
	rarities []rarity // one for each worker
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
	heads := memory.Make[float32](arena, len(groups))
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
		err = x.each(ctx, len(groups), func(_, i int) {
			groups[i] = turn(postings[i*groupSize:][:groupSize])
			heads[i] = groups[i].rests[0]
		})
	}
	return index{starts, groups, heads}, err
}

// eachPosting sets the scale of each column, and visits its postings. Workers do so side by side.
func (x indexer) eachPosting(ctx context.Context, c *columns, visit func(inner uint32, p posting)) error {
	least := x.bound.floor * x.bound.floor
	return x.each(ctx, c.width, func(worker, number int) {
		v := c.vector(c.List[number])
		scale := v.scale(x.bound.rightNorm)
		if c.List[number].Scale = math.Float64bits(scale); math.IsNaN(scale) {
			return
		}
		var p posting
		rest, peak := restSlack, uint64(0) // as bits, whose maximum is faster
		for _, j := range slices.Backward(x.rarities[worker].order(v)) {
			inner, size := v.inner[j], math.Abs(v.value(int(j)))*scale
			if rest, peak = rest+size*size, max(peak, math.Float64bits(size)); rest >= least {
				p.key = uint64(packRest(rest, math.Float64frombits(peak)))<<32 | uint64(number)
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
	return work.Each(ctx, len(x.rarities), (n+chunk-1)/chunk, func(ctx context.Context, worker, task int) error {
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
