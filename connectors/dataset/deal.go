package dataset

import (
	"cmp"
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Deal has workers do the next n tasks, from first on. Each of those must be whole rows, and all earlier ones done.
//
// It starts them in order while the result is small. Then it sends workers
// to distant ranges, each with files of its own, which are written side by side.
func (w *Writer) Deal(ctx context.Context, workers, first, n int, do func(ctx context.Context, worker, task int) error) error {
	w.window.offer(first, n)
	latest := make([]*strand, max(1, workers))
	return work.Drain(ctx, min(len(latest), n), func(ctx context.Context, worker int) (task int, found bool, err error) {
		latest[worker], task, err = w.window.deal(ctx, latest[worker])
		return task, latest[worker] != nil, err
	}, do)
}

// offer gives the last strand more tasks to deal.
func (w *window) offer(first, n int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	last := w.strandOf(first)
	last.next, last.stop = first, first+n
}

// deal returns the next task of a worker whose latest was in the given strand. It returns no strand when all are dealt.
func (w *window) deal(ctx context.Context, latest *strand) (s *strand, task int, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	err = w.await(ctx, func() bool {
		for w.fork() {
		}
		s = w.leastBusy(latest)
		return s != nil || w.dealing() == 0
	})
	if err != nil || s == nil {
		return nil, 0, err
	}
	s.next++
	return s, s.next - 1, nil
}

// dealing returns how many strands have tasks to deal.
func (w *window) dealing() (n int) {
	for _, s := range w.strands {
		n += min(1, s.undealt())
	}
	return n
}

// leastBusy returns the strand with the fewest tasks under way, of those that have more and whose files keep up.
func (w *window) leastBusy(preferred *strand) (best *strand) {
	for _, s := range w.strands {
		if s.undealt() > 0 && w.queueHasRoom(s) &&
			(best == nil || s.underWay() < best.underWay() || s == preferred && s.underWay() == best.underWay()) {
			best = s
		}
	}
	return best
}

// hasRoomForStrand allows as many strands again to be finishing, since a sync or the end of an upload takes long.
func (w *window) hasRoomForStrand() bool {
	most := w.limits.strands
	return most > 1 && w.dealing() < most && len(w.strands) < 2*most && w.spareFiles > 0
}

// fork halves the undealt tasks of the strand with the most output ahead, and reports whether it did.
// That takes room for another strand, a result that is large already, and enough output for both halves.
func (w *window) fork() bool {
	least := 2 * w.limits.leastStrandBytes
	if !w.hasRoomForStrand() || w.addedBytes < least {
		return false
	}
	s := slices.MaxFunc(w.strands, func(a, b *strand) int { return cmp.Compare(a.bytesAhead(), b.bytesAhead()) })
	if s.undealt() < 2 || s.bytesAhead() < least {
		return false
	}
	middle := s.next + s.undealt()/2
	if s.first == 0 { // its file has enough to do already
		middle = s.next
	}
	later := w.addStrand(middle, s.end)
	later.next, later.stop, later.recentBytes = middle, s.stop, s.recentBytes
	if s.stop, s.end = middle, middle; s.earliest == s.end {
		s.finish()
	}
	w.changed.Broadcast()
	return true
}
