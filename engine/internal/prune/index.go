package prune

import (
	"context"
	"math"
	"sort"

	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// A posting is a column's entry in the list of one inner ordinal.
type posting struct {
	signature [2]uint64 // of the column's later ordinals
	rest      float32   // lists descend by its level
	number    uint32    // of the column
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
	heads  []float32 // the ceiling of each group's first rest, which tells how far a walk goes before any group is loaded
}

// fetchList starts to load the beginning of a list.
func (x *index) fetchList(inner uint32) {
	if start := x.starts[inner]; start < x.starts[inner+1] {
		prefetch(memory.Bytes(x.heads[start/groupSize : min(len(x.heads), int(start/groupSize)+16)]))
		x.fetchGroup(start / groupSize)
	}
}

func (x *index) fetchGroup(number uint32) { prefetch(memory.Bytes(x.groups[number : number+1])) }

// An indexer makes the index of some columns. Each worker has a range of them, and its own part of every list.
type indexer struct {
	bound    bound
	rarities []rarity   // one for each worker
	places   [][]uint32 // for each worker, by inner ordinal: where its next posting goes
}

// count sets starts, and returns the postings of all lists.
func (x indexer) count(ctx context.Context, c *columns, starts []uint32) (total int64, err error) {
	x.clear()
	err = x.eachPosting(ctx, c, func(worker int, inner uint32, _ posting) { x.places[worker][inner]++ })
	for inner := range len(starts) - 1 {
		starts[inner] = uint32(total)
		for _, places := range x.places {
			places[inner], total = uint32(total), total+int64(places[inner])
		}
	}
	starts[len(starts)-1] = uint32(total)
	return total, err
}

func (x indexer) clear() {
	for _, places := range x.places {
		clear(places)
	}
}

// fill makes the lists that count has measured.
func (x indexer) fill(ctx context.Context, arena *memory.Arena, c *columns, starts []uint32) (index, error) {
	groups := memory.Make[group](arena, (int(starts[len(starts)-1])+groupSize-1)/groupSize)
	heads := memory.Make[float32](arena, len(groups))
	if err := arena.Err(); err != nil {
		return index{}, err
	}
	postings := memory.Cast[posting](groups)
	err := x.eachPosting(ctx, c, func(worker int, inner uint32, p posting) {
		place := &x.places[worker][inner]
		postings[*place] = p
		*place++
	})
	if err == nil {
		err = x.each(ctx, len(starts)-1, func(inner int) { sortByLevel(postings[starts[inner]:starts[inner+1]]) })
	}
	if err == nil {
		err = x.each(ctx, len(groups), func(i int) {
			groups[i] = turn(postings[i*groupSize:][:groupSize])
			heads[i] = ceilingOf(groups[i].rests[0])
		})
	}
	return index{starts, groups, heads}, err
}

// eachPosting sets the scale of each column, and visits its postings. Each worker has about as many entries.
func (x indexer) eachPosting(ctx context.Context, c *columns, visit func(worker int, inner uint32, p posting)) error {
	least, workers := x.bound.floor*x.bound.floor, len(x.places)
	edges := make([]int, workers+1)
	for i := range workers {
		entries := uint64(c.List[c.width-1].Start) * uint64(i+1) / uint64(workers)
		edges[i+1] = sort.Search(c.width, func(number int) bool { return uint64(c.List[number].Start) > entries })
	}
	return work.Each(ctx, workers, workers, func(ctx context.Context, _, worker int) error {
		for number := edges[worker]; number < edges[worker+1] && ctx.Err() == nil; number++ {
			v := c.vector(c.List[number])
			scale := v.scale(x.bound.rightNorm)
			if c.List[number].Scale = math.Float64bits(scale); math.IsNaN(scale) {
				continue
			}
			p, order := posting{number: uint32(number)}, x.rarities[worker].order(v)
			rest, peak := restSlack, uint64(0) // as bits, whose maximum is faster
			for i := len(order) - 1; i >= 0; i-- {
				inner, size := v.inner[order[i]], math.Abs(v.value(int(order[i])))*scale
				if rest, peak = rest+size*size, max(peak, math.Float64bits(size)); rest >= least {
					p.rest = packRest(rest, math.Float64frombits(peak))
					visit(worker, inner, p)
				}
				bit := bitOf(inner)
				p.signature[bit/64&1] |= 1 << (bit % 64)
			}
		}
		return nil
	})
}

// each calls do for 0 to n-1, in chunks that make a task's cost negligible.
func (x indexer) each(ctx context.Context, n int, do func(i int)) error {
	const chunk = 128
	return work.Each(ctx, len(x.rarities), (n+chunk-1)/chunk, func(ctx context.Context, _, task int) error {
		for i := task * chunk; i < min(n, (task+1)*chunk) && ctx.Err() == nil; i++ {
			do(i)
		}
		return nil
	})
}

func turn(postings []posting) (g group) {
	for i, p := range postings {
		g.bits[i], g.bits[groupSize+i] = p.signature[0], p.signature[1]
		g.rests[i], g.numbers[i] = p.rest, p.number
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
