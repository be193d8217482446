package dictionary

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"github.com/sage-pipe/sage-pipe/connectors/ids/internal/keys"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// ErrTooMany says that there are more than [MaxLen] distinct ids.
var ErrTooMany = errors.New("too many distinct ids")

const (
	// A worker with less memory makes small reads and writes, so it is better
	// to have fewer workers. One with more only misses the cache more often.
	smallWorker, largeWorker = 12 << 20, 32 << 20
	// perKey is a worker's memory for each key, apart from two copies of its bytes.
	perKey       = keys.SorterBytes + keys.HasherBytes + 4*4
	maxPageBytes = 128 << 10
)

type builder struct {
	env  work.Env
	dict *Dictionary
	// A worker holds maxCount keys of maxSize bytes in all.
	maxCount, maxSize int
	workers           []worker
	random            *rand.Rand
	negatives         atomic.Int64
	deepest           int
}

type worker struct {
	list          keys.List
	sorter        keys.Sorter
	hasher        keys.Hasher
	ranks, places []uint32
	out           []byte // room for the list's keys as pieces
}

// Build returns the dictionary of a non-empty set whose keys are at most longest
// bytes each, and writes each key's ordinal as its rank. It closes set.Keys once
// it has read them. Depth is the number of nested splits that it took.
func Build(ctx context.Context, env work.Env, set Set, integers bool, longest int) (d *Dictionary, depth int, err error) {
	defer set.Keys.Close()
	d = &Dictionary{Integers: integers, Longest: longest, file: env.Scratch.NewFile()}
	d.source = d.file
	arena := env.Memory.NewArena()
	defer arena.Free()
	b := &builder{env: env, dict: d, random: rand.New(rand.NewPCG(1, 2))} //nolint:gosec // only picks samples
	if err = b.allocate(arena, set); err == nil {
		if b.fits(set) {
			d.pages, err = b.sort(&b.workers[0], set)
		} else {
			d.pages, err = b.split(ctx, set, 1)
		}
	}
	if err != nil {
		d.Close()
		return nil, 0, err
	}
	for i := range d.pages {
		d.pages[i].first = uint32(d.Len)
		d.Len += int64(d.pages[i].count)
	}
	d.Negatives = b.negatives.Load()
	return d, b.deepest, nil
}

// allocate shares out the memory, leaving a quarter for the splits' tables.
func (b *builder) allocate(arena *memory.Arena, set Set) error {
	budget := b.env.Spare() / 4 * 3
	count, size := set.total()
	average := size/count + 1
	fill := min(budget/int64(b.env.Workers(budget, smallWorker)), largeWorker) / (perKey + 2*average)
	// With room for two of any key, a split shrinks even a set of equal keys.
	b.maxCount, b.maxSize = int(max(2, min(fill, count))), max(2*b.dict.Longest, int(min(fill*average, size)))
	for _, p := range set.Pieces {
		b.maxCount, b.maxSize = max(b.maxCount, int(p.Count)), max(b.maxSize, int(p.Size))
	}
	b.maxSize = int(min(int64(b.maxSize), size))
	workers := 1
	if !b.fits(set) {
		workers = b.env.Workers(budget, int64(perKey*b.maxCount+2*b.maxSize))
	}
	for range workers {
		b.workers = append(b.workers, worker{
			list:   keys.NewList(arena, b.maxCount, b.maxSize),
			sorter: keys.NewSorter(arena, b.maxCount),
			hasher: keys.NewHasher(arena, b.maxCount),
			ranks:  memory.Make[uint32](arena, b.maxCount),
			places: memory.Make[uint32](arena, b.maxCount),
			out:    memory.Make[byte](arena, 4*b.maxCount+b.maxSize),
		})
	}
	return arena.Err()
}

func (b *builder) fits(set Set) bool {
	count, size := set.total()
	return count <= int64(b.maxCount) && size <= int64(b.maxSize)
}

// sort ranks a set that fits the worker, and returns its distinct keys as pages.
func (b *builder) sort(w *worker, set Set) ([]page, error) {
	if err := set.load(&w.list); err != nil {
		return nil, err
	}
	order := w.sorter.Rank(&w.list, w.ranks)
	if err := set.writeRanks(w.ranks); err != nil {
		return nil, err
	}
	write := b.writeStrings
	if b.dict.Integers {
		write = b.writeIntegers
	}
	var pages []page
	for len(order) > 0 {
		p, err := write(w, order, min(maxPageBytes, len(w.out)/8))
		if err != nil {
			return nil, err
		}
		pages, order = append(pages, p), order[p.count:]
	}
	return slices.Clip(pages), nil
}

// writeIntegers writes the first keys in order as a page of about limit bytes.
func (b *builder) writeIntegers(w *worker, order []uint32, limit int) (page, error) {
	words := memory.Cast[uint64](w.out)[:min(len(order), limit/8+1)]
	var negatives int64
	for i := range words {
		var negative bool
		if words[i], negative = keys.Integer(w.list.At(int(order[i]))); negative {
			negatives++
		}
	}
	b.negatives.Add(negatives)
	extent, err := b.dict.file.Append(memory.Bytes(words))
	return page{offset: extent.Offset, count: uint32(len(words)), size: uint32(extent.Size)}, err
}

// writeStrings is writeIntegers for strings.
func (b *builder) writeStrings(w *worker, order []uint32, limit int) (page, error) {
	count, size := 0, 0
	for ; count < len(order); count++ {
		key := w.list.At(int(order[count]))
		if count > 0 && 4*count+size+len(key) > limit {
			break
		}
		size += copy(w.out[size:], key)
		w.places[count] = uint32(size)
	}
	extent, err := b.dict.file.Append(memory.Bytes(w.places[:count]), w.out[:size])
	return page{offset: extent.Offset, count: uint32(count), size: uint32(size)}, err
}
