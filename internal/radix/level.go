package radix

import (
	"context"
	"sync"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/lanes"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const (
	maxBuckets = 1 << 10
	// With this many buckets to a leaf, packing is even and skew seldom needs another level.
	bucketsPerLeaf = 64
	// A shorter run is not worth a worker of its own.
	shortRun = 1 << 14
)

// level is a range of keys, distributed into buckets. Its runs lie in scratch as
//
//	bounds u32 × (buckets + 1) | keys u64 × entries | values u64 × entries
//
// so that memory holds only a few words for each.
type level struct {
	digit
	sizes       []int64 // of each bucket, over all runs
	least, most uint64  // of the keys that occur
	runs        []run
	end         int64 // of the last run in scratch
}

type run struct {
	offset      int64
	entries     int
	first, next int // its chunks of the source
}

// extent is one run's part of some adjacent buckets.
type extent struct {
	keys, values int64 // offsets in scratch
	entries      int
}

// distribute writes a source whose keys are from least to most as a level that starts at an offset of scratch.
func (s *Sorter) distribute(ctx context.Context, src Source, least, most uint64, offset int64) (*level, error) {
	total := src.Entries()
	l := newLevel(least, most, uint64(min(maxBuckets, bucketsPerLeaf*total/int64(s.options.Leaf))))
	l.layOut(src, offset, s.workers[0].front.len(), max(shortRun, total/int64(len(s.workers))))
	var mu sync.Mutex
	err := work.Each(ctx, len(s.workers), len(l.runs), func(ctx context.Context, worker, task int) error {
		w, r := &s.workers[worker], l.runs[task]
		in, err := src.readChunks(ctx, worker, r.first, r.next, w.front)
		if err != nil {
			return err
		}
		bounds := w.table[:len(l.sizes)+1]
		low, high := lanes.Range(in.keys, 0)
		if high > most {
			return fault.Bug.Errorf("internal error: sort key %d exceeds %d", high, most)
		}
		out := l.order(in, w.back.slice(0, in.len()), bounds)

		mu.Lock()
		l.least, l.most = min(l.least, low), max(l.most, high)
		for i := range l.sizes {
			l.sizes[i] += int64(bounds[i+1] - bounds[i])
		}
		mu.Unlock()

		at := r.offset
		for _, part := range [][]byte{memory.Bytes(bounds), memory.Bytes(out.keys), memory.Bytes(out.values)} {
			if err := work.InSteps(ctx, part, func(offset int64, piece []byte) error {
				_, err := s.file.WriteAt(piece, at+offset)
				return err
			}); err != nil {
				return err
			}
			at += int64(len(part))
		}
		return nil
	})
	return l, err
}

// newLevel picks the finest digit that has at most the given number of
// buckets. They start at multiples of their width, so none straddles a group's edge.
func newLevel(least, most, buckets uint64) *level {
	var shift uint
	for most>>shift-least>>shift >= buckets {
		shift++
	}
	return &level{
		digit: digit{base: least >> shift << shift, shift: shift, mask: ^uint64(0)},
		sizes: make([]int64, most>>shift-least>>shift+1),
		least: most, most: least,
	}
}

// layOut joins chunks into runs that reach the target size if capacity allows.
func (l *level) layOut(src Source, offset int64, capacity int, target int64) {
	l.end = offset
	for next := 0; next < len(src.Chunks); {
		r := run{offset: l.end, first: next}
		for ; next < len(src.Chunks) && int64(r.entries) < target && r.entries+src.Chunks[next] <= capacity; next++ {
			r.entries += src.Chunks[next]
		}
		if r.next = next; r.entries > 0 {
			l.runs = append(l.runs, r)
			l.end += l.boundsSize() + int64(r.entries)*src.entrySize()
		}
	}
}

func (l *level) boundsSize() int64 { return 4 * int64(len(l.sizes)+1) }

// order returns a run's entries by bucket, and fills in the buckets' bounds.
func (l *level) order(in, out entries, bounds []uint32) entries {
	clear(bounds)
	d, buckets := l.digit, bounds[1:]
	for _, key := range in.keys {
		buckets[d.of(key)]++
	}
	toStarts(buckets)
	d.scatter(out, in, buckets)
	return out
}

// keysOf returns the range of keys that a bucket may hold.
func (l *level) keysOf(bucket int) (least, most uint64) {
	first := l.base + uint64(bucket)<<l.shift
	return max(first, l.least), min(first+(1<<l.shift-1), l.most)
}

// eachExtent visits, in input order, the runs' parts of buckets first to next-1.
func (s *Sorter) eachExtent(worker int, l *level, first, next int, visit func(extent) error) error {
	bounds := s.workers[worker].table[:next-first+1]
	for _, r := range l.runs {
		if err := s.file.Read(r.offset+4*int64(first), memory.Bytes(bounds)); err != nil {
			return err
		}
		if n := int(bounds[next-first] - bounds[0]); n > 0 {
			keys := r.offset + l.boundsSize() + 8*int64(bounds[0])
			if err := visit(extent{keys: keys, values: keys + 8*int64(r.entries), entries: n}); err != nil {
				return err
			}
		}
	}
	return nil
}

// read fills a buffer from an extent, after skipping some of its entries.
func (s *Sorter) read(x extent, skip int64, into entries) error {
	if err := s.file.Read(x.keys+8*skip, memory.Bytes(into.keys)); err != nil {
		return err
	}
	return s.file.Read(x.values+8*skip, memory.Bytes(into.values))
}

// deepen distributes one bucket as a new level that starts at an offset of scratch.
func (s *Sorter) deepen(ctx context.Context, l *level, bucket int, offset int64) (*level, error) {
	var extents []extent
	src := Source{Values: s.src.Values, Read: func(_, chunk int, keys, values []uint64) error {
		return s.read(extents[chunk], 0, entries{keys, values})
	}}
	err := s.eachExtent(0, l, bucket, bucket+1, func(x extent) error {
		extents, src.Chunks = append(extents, x), append(src.Chunks, x.entries)
		return nil
	})
	if err != nil {
		return nil, err
	}
	least, most := l.keysOf(bucket)
	return s.distribute(ctx, src, least, most, offset)
}
