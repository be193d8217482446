package dictionary

import (
	"context"
	"encoding/binary"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/ids/internal/keys"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const (
	// maxRanges keeps a batch's share of one range to several kilobytes.
	maxRanges       = 512
	samplesPerRange = 32
)

// A split is a set's keys, regrouped by range.
type split struct {
	keys, ranks *scratch.File
	batches     []batch
}

// A batch is pieces that fill a worker. Its distinct keys are stored as one
// piece for each range, end to end, and so are their ranks.
type batch struct {
	source      Set
	keys, ranks int64
	bounds      []bound // where each range starts, and the last ends
}

type bound struct{ count, size uint32 }

func (b bound) bytes() int { return 4*int(b.count) + int(b.size) }

// split ranks a set of any size, and returns its distinct keys as pages.
func (b *builder) split(ctx context.Context, set Set, depth int) ([]page, error) {
	b.deepest = max(b.deepest, depth)
	s := &split{keys: b.env.Scratch.NewFile(), ranks: b.env.Scratch.NewFile(), batches: b.batches(set)}
	defer s.keys.Close()
	defer s.ranks.Close()
	arena := b.env.Memory.NewArena()
	defer arena.Free()
	ranges, err := b.scatter(ctx, arena, set, s)
	if err != nil {
		return nil, err
	}
	if depth == 1 { // deeper sets share their file with other ranges
		set.Keys.Close()
	}
	pages, err := b.rankRanges(ctx, s, ranges, depth)
	if err != nil {
		return nil, err
	}
	s.keys.Close()
	bases := make([]uint32, ranges)
	var total int64
	for r := range pages {
		bases[r] = uint32(total)
		for _, p := range pages[r] {
			total += int64(p.count)
		}
	}
	if total > MaxLen {
		return nil, ErrTooMany
	}
	return slices.Concat(pages...), work.Each(ctx, len(b.workers), len(s.batches), func(_ context.Context, w, i int) error {
		return s.gather(&b.workers[w], &s.batches[i], bases)
	})
}

func (b *builder) batches(set Set) []batch {
	var batches []batch
	for pieces := set.Pieces; len(pieces) > 0; {
		n, count, size := 0, 0, 0
		for ; n < len(pieces); n++ {
			count, size = count+int(pieces[n].Count), size+int(pieces[n].Size)
			if count > b.maxCount || size > b.maxSize {
				break
			}
		}
		batches = append(batches, batch{source: Set{set.Keys, set.Ranks, pieces[:n]}})
		pieces = pieces[n:]
	}
	return batches
}

// scatter picks the ranges, writes every batch by range, and returns the number of ranges.
func (b *builder) scatter(ctx context.Context, arena *memory.Arena, set Set, s *split) (int, error) {
	// Ranges aim at half a worker's fill, so that chance seldom makes one too
	// large. Their table leaves most of the memory to the splits below.
	affordable := b.env.Spare() / 4 / int64(8*len(s.batches))
	wanted := max(2, min(max(2*len(s.batches), 2*len(b.workers)), maxRanges, int(affordable)))
	w := &b.workers[0]
	if err := b.sample(&w.list, set, wanted*samplesPerRange); err != nil {
		return 0, err
	}
	splitters := b.env.Memory.NewArena()
	defer splitters.Free()
	order := w.sorter.Rank(&w.list, w.ranks)
	// A small sample is one of long keys, and few of those can be kept.
	ranges, err := keys.NewRanges(splitters, &w.list, order, min(wanted, max(2, w.list.Len()/8)))
	if err != nil {
		return 0, err
	}
	stride := ranges.Len() + 1
	bounds := memory.Make[bound](arena, stride*len(s.batches))
	if err := arena.Err(); err != nil {
		return 0, err
	}
	return ranges.Len(), work.Each(ctx, len(b.workers), len(s.batches), func(_ context.Context, w, i int) error {
		s.batches[i].bounds = bounds[i*stride:][:stride]
		return s.write(&b.workers[w], &s.batches[i], ranges)
	})
}

// sample loads a random key from each of up to wanted equal stretches of the set.
func (b *builder) sample(list *keys.List, set Set, wanted int) error {
	count, size := set.total()
	samples := max(2, min(int64(wanted), int64(b.maxCount), int64(b.maxSize)/(size/count+1)))
	list.Reset()
	pieces, passed := set.Pieces, int64(0)
	for i := range samples {
		from, to := i*count/samples, (i+1)*count/samples
		at := from + b.random.Int64N(to-from)
		for at >= passed+int64(pieces[0].Count) {
			pieces, passed = pieces[1:], passed+int64(pieces[0].Count)
		}
		if err := pieces[0].loadOne(set.Keys, uint32(at-passed), list); err != nil {
			return err
		}
	}
	return nil
}

// write stores a batch's distinct keys by range, and each key's slot among them in place of its rank.
func (s *split) write(w *worker, batch *batch, ranges *keys.Ranges) error {
	if err := batch.source.load(&w.list); err != nil {
		return err
	}
	codes, bounds := w.ranks[:w.list.Len()], batch.bounds
	firsts := w.hasher.Distinct(&w.list, codes)
	for code, i := range firsts {
		key := w.list.At(int(i))
		r := ranges.Find(key)
		w.places[code] = uint32(r)
		bounds[r+1].count++
		bounds[r+1].size += uint32(len(key))
	}
	for r := range ranges.Len() {
		bounds[r+1].count += bounds[r].count
		bounds[r+1].size += bounds[r].size
	}
	var filled [maxRanges]bound
	for code, i := range firsts {
		r := w.places[code]
		start, fill, piece := bounds[r], &filled[r], w.out[bounds[r].bytes():]
		fill.size += uint32(copy(piece[4*(bounds[r+1].count-start.count)+fill.size:], w.list.At(int(i))))
		binary.LittleEndian.PutUint32(piece[4*fill.count:], fill.size)
		w.places[code] = start.count + fill.count
		fill.count++
	}
	extent, err := s.keys.Append(w.out[:bounds[ranges.Len()].bytes()])
	if err != nil {
		return err
	}
	batch.keys, batch.ranks = extent.Offset, s.ranks.Reserve(4*int64(len(firsts)))
	for i, code := range codes {
		codes[i] = w.places[code]
	}
	return batch.source.writeRanks(codes)
}

// set returns the keys of range r.
func (s *split) set(r int) Set {
	set := Set{Keys: s.keys, Ranks: s.ranks, Pieces: make([]Piece, 0, len(s.batches))}
	for i := range s.batches {
		batch := &s.batches[i]
		if start, end := batch.bounds[r], batch.bounds[r+1]; end.count > start.count {
			set.Pieces = append(set.Pieces, Piece{
				Offset: batch.keys + int64(start.bytes()), Ranks: batch.ranks + 4*int64(start.count),
				Count: end.count - start.count, Size: end.size - start.size,
			})
		}
	}
	return set
}

// rankRanges ranks each range from 0, and returns the pages of each.
func (b *builder) rankRanges(ctx context.Context, s *split, ranges, depth int) ([][]page, error) {
	pages, tooLarge := make([][]page, ranges), make([]bool, ranges)
	err := work.Each(ctx, len(b.workers), ranges, func(_ context.Context, w, r int) (err error) {
		set := s.set(r)
		if tooLarge[r] = !b.fits(set); !tooLarge[r] {
			pages[r], err = b.sort(&b.workers[w], set)
		}
		return err
	})
	for r := 0; r < ranges && err == nil; r++ {
		if tooLarge[r] {
			pages[r], err = b.split(ctx, s.set(r), depth+1)
		}
	}
	return pages, err
}

// gather replaces the slots that write stored with ranks in the whole split.
func (s *split) gather(w *worker, batch *batch, bases []uint32) error {
	ranks := w.places[:batch.bounds[len(bases)].count]
	if err := s.ranks.Read(batch.ranks, memory.Bytes(ranks)); err != nil {
		return err
	}
	for r, base := range bases {
		for slot := batch.bounds[r].count; slot < batch.bounds[r+1].count; slot++ {
			ranks[slot] += base
		}
	}
	slots, err := batch.source.readRanks(w.ranks)
	if err != nil {
		return err
	}
	for i, slot := range slots {
		slots[i] = ranks[slot]
	}
	return batch.source.writeRanks(slots)
}
