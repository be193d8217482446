package radix

import (
	"context"

	"github.com/sage-pipe/sage-pipe/internal/fold"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// With this many leaves for each worker, little time is lost at the end of a batch.
const leavesPerWorker = 32

// leaf is some adjacent buckets of a level, or part of a bucket of one key.
// Only a single key that is to be folded may have more entries than Options.Leaf.
type leaf struct {
	level         *level
	first, next   int // buckets
	skip, entries int64
}

// walk visits levels depth first, which is key order, and emits their leaves
// in batches. Scratch is a stack: after a batch, the levels that are done make
// room for new ones. So neither tables nor deeper levels pile up.
type walk struct {
	*Sorter
	emit    Emit
	batch   []leaf
	emitted int
	top     int64 // where the next level goes in scratch
}

// visit cuts a level into leaves.
func (w *walk) visit(ctx context.Context, l *level) error {
	return w.pack(ctx, l, 0, len(l.sizes), max(l.shift, uint(w.options.GroupBits)))
}

// pack cuts buckets first to next-1 into leaves. A unit, the buckets whose
// keys are equal above unitBits, is split only if it is too large for a leaf.
func (w *walk) pack(ctx context.Context, l *level, first, next int, unitBits uint) error {
	unitOf := func(bucket int) uint64 { return (l.base + uint64(bucket)<<l.shift) >> unitBits }
	limit := int64(w.options.Leaf)
	open := leaf{level: l, first: first, next: first}
	for open.next < next {
		start, end, size := open.next, open.next, int64(0)
		for ; end < next && unitOf(end) == unitOf(start); end++ {
			size += l.sizes[end]
		}
		if size > 0 && open.entries+size > limit/2 {
			if err := w.add(ctx, open); err != nil {
				return err
			}
			open = leaf{level: l, first: start}
		}
		open.next = end
		if size <= limit {
			open.entries += size
			continue
		}
		open.first = end
		var err error
		if end == start+1 {
			err = w.split(ctx, l, start)
		} else {
			err = w.pack(ctx, l, start, end, l.shift)
		}
		if err != nil {
			return err
		}
	}
	return w.add(ctx, open)
}

// split cuts a bucket that is too large for a leaf.
func (w *walk) split(ctx context.Context, l *level, bucket int) error {
	if least, most := l.keysOf(bucket); least < most {
		deeper, err := w.deepen(ctx, l, bucket, w.top)
		if err != nil {
			return err
		}
		w.top = deeper.end
		return w.visit(ctx, deeper)
	}
	size, step := l.sizes[bucket], int64(w.options.Leaf)
	if w.options.Fold != fold.None {
		step = size
	}
	for skip := int64(0); skip < size; skip += step {
		if err := w.add(ctx, leaf{l, bucket, bucket + 1, skip, min(step, size-skip)}); err != nil {
			return err
		}
	}
	return nil
}

// add queues a leaf of the level that is being visited, unless it is empty.
func (w *walk) add(ctx context.Context, f leaf) error {
	if f.entries == 0 {
		return nil
	}
	if w.batch = append(w.batch, f); len(w.batch) < leavesPerWorker*len(w.workers) {
		return nil
	}
	w.top = f.level.end
	return w.flush(ctx)
}

func (w *walk) flush(ctx context.Context) error {
	err := work.Each(ctx, len(w.workers), len(w.batch), func(ctx context.Context, worker, task int) error {
		e, err := w.load(ctx, worker, w.batch[task])
		if err != nil {
			return err
		}
		return w.emit(ctx, worker, w.emitted+task, e.keys, e.values)
	})
	w.emitted += len(w.batch)
	w.batch = w.batch[:0]
	return err
}

// load returns a leaf's entries, sorted and folded.
func (s *Sorter) load(ctx context.Context, worker int, f leaf) (entries, error) {
	if f.entries > int64(s.options.Leaf) {
		return s.foldKey(ctx, worker, f)
	}
	gathered := s.workers[worker].front.slice(0, int(f.entries))
	filled, skip := 0, f.skip
	err := s.eachExtent(worker, f.level, f.first, f.next, func(x extent) error {
		skipped := min(skip, int64(x.entries))
		n := min(x.entries-int(skipped), gathered.len()-filled)
		skip, filled = skip-skipped, filled+n
		return s.read(x, skipped, gathered.slice(filled-n, filled))
	})
	if err != nil {
		return entries{}, err
	}
	return s.workers[worker].finish(gathered, s.options.Fold)
}

// foldKey streams the entries of one key, which need not fit in memory, into one.
func (s *Sorter) foldKey(ctx context.Context, worker int, f leaf) (entries, error) {
	w := &s.workers[worker]
	key, _ := f.level.keysOf(f.first)
	total := fold.Total{Op: s.options.Fold, Key: key}
	err := s.eachExtent(worker, f.level, f.first, f.next, func(x extent) error {
		part := w.front.slice(0, x.entries)
		if err := s.read(x, 0, part); err != nil {
			return err
		}
		total.Add(x.entries, part.values)
		return ctx.Err()
	})
	if err != nil {
		return entries{}, err
	}
	one := w.front.slice(0, 1)
	if s.options.Fold == fold.Count {
		one.values = w.back.keys[:1]
	}
	value, err := total.Value()
	if one.values != nil {
		one.values[0] = value
	}
	return one, err
}
