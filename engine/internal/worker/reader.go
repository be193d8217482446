package worker

import (
	"context"
	"math"
	"slices"

	"github.com/sage-pipe/sage-pipe/engine/internal/buffer"
	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

const (
	// The entries of right are fetched this many terms ahead of the kernels.
	prefetchAhead = 32
	// The norms of their columns are fetched this many ahead, unless they are few.
	normsAhead, cachedNorms = 12, 1 << 17
	// The context is checked after this many products. The sink checks it too, but
	// a selection may keep a large task from ever reaching the sink.
	checkEvery = 1 << 16
)

// rowReader turns rows of left into the terms that they have in the loaded panel.
type rowReader struct {
	row      kernel.Row // the row being visited
	unsummed bool       // no accumulator will see the rows

	schedule  *schedule.Schedule
	masker    *selection.Masker // nil without a mask
	norms     *selection.Norms  // nil without a similarity
	one       uint64            // the value 1, which a matrix of ones does not store
	terms     []kernel.Term
	products  []int // the running total of the terms' lengths
	unchecked int   // the products since the context was last checked
	formed    int64 // the products of all rows visited
}

func newRowReader(arena *memory.Arena, s *schedule.Schedule, masker *selection.Masker) rowReader {
	r := rowReader{
		schedule: s, masker: masker, one: 1,
		terms: memory.Make[kernel.Term](arena, s.Room.Terms), products: memory.Make[int](arena, s.Room.Terms+1),
	}
	if s.Left.Float {
		r.one = math.Float64bits(1)
	}
	return r
}

// each calls visit for each of a task's rows that has products in the loaded
// panel, with r.row holding its terms.
func (r *rowReader) each(ctx context.Context, in pass, t *schedule.Task, visit func(id uint32) error) error {
	defer in.meter.add(t.Work)
	r.row = kernel.Row{Own: kernel.Terms{Cols: in.right.Cols, Values: in.right.Values}}
	if !t.Long() { // the terms of long rows are cut into portions
		r.row.Own.Octets = in.right.Octets
	}
	return in.left.With(int(t.Block), func(left *block.Rows) error {
		first, next := rowsOf(left, t)
		for first < next {
			start, end := left.Span(first)
			if t.Pieces > 1 {
				start, end = start+(end-start)*int(t.Piece)/int(t.Pieces), start+(end-start)*int(t.Piece+1)/int(t.Pieces)
			}
			batch := first + 1
			for limit := start + min(schedule.LookupBatch, len(r.terms)); batch < next && int(left.Ends[batch]) <= limit; batch++ {
				end = int(left.Ends[batch])
			}
			if err := r.eachOfBatch(ctx, in.right, t, left, first, batch, start, end, visit); err != nil {
				return err
			}
			first = batch
		}
		return nil
	})
}

// countProducts returns the products that a task has in the loaded panel, before any triangle or mask.
func countProducts(in pass, t *schedule.Task) (products int64, err error) {
	err = in.left.With(int(t.Block), func(left *block.Rows) error {
		if first, next := rowsOf(left, t); first < next {
			products = in.right.Products(left.Cols[left.Start(first):left.Start(next)])
		}
		return nil
	})
	return products, err
}

// rowsOf returns the positions of a task's rows in its block.
func rowsOf(left *block.Rows, t *schedule.Task) (first, next int) {
	first, _ = slices.BinarySearch(left.IDs, t.FirstRow)
	next, found := slices.BinarySearch(left.IDs, t.LastRow)
	if found {
		next++
	}
	return first, next
}

// eachOfBatch looks up left's entries start to end-1 all at once, and then visits their rows, first to next-1.
func (r *rowReader) eachOfBatch(ctx context.Context, right *buffer.Right, t *schedule.Task, left *block.Rows, first, next, start, end int, visit func(id uint32) error) error {
	var values []uint64
	if len(left.Values) > 0 {
		values = left.Values[start:end]
	}
	terms := r.terms[:end-start]
	right.Lookup(left.Cols[start:end], values, r.one, terms, r.products)
	from, fetched := 0, 0
	norms, firstCol := r.distantNorms(right)
	for i := first; i < next; i++ {
		to := min(int(left.Ends[i]), end) - start
		fetched = max(fetched, from)
		ahead := max(fetched, min(len(terms), to+prefetchAhead, from+kernel.FetchedTerms))
		kernel.Prefetch(&r.row.Own, terms[fetched:ahead])
		if norms != nil && to-from <= prefetchAhead { // their columns have arrived by now
			kernel.PrefetchNorms(right.Cols, terms[min(len(terms), from+normsAhead):min(len(terms), to+normsAhead)], norms, firstCol)
		}
		r.row.Own.List, r.row.Products = terms[from:to], r.products[to]-r.products[from]
		if r.unchecked += r.row.Products; r.unchecked > checkEvery {
			if r.unchecked = 0; ctx.Err() != nil {
				return ctx.Err()
			}
		}
		if err := r.narrow(t, left.IDs[i], visit); err != nil {
			return err
		}
		from, fetched = to, ahead
	}
	return nil
}

// distantNorms returns the norms that the rows will be scored by, if those are too many for the cache.
func (r *rowReader) distantNorms(right *buffer.Right) (norms []float64, firstCol uint32) {
	if r.norms != nil && len(right.Cols) > 0 {
		if norms, firstCol = r.norms.Held(); len(norms) > cachedNorms {
			return norms, firstCol
		}
	}
	return nil, 0
}

// narrow cuts the row's terms down to the triangle and the mask, and visits it if any product is left.
// The mask is left to the dense accumulator where there is one, except in long or unsummed rows.
func (r *rowReader) narrow(t *schedule.Task, id uint32, visit func(id uint32) error) error {
	s := r.schedule
	if s.Rule.Triangle != selection.Whole {
		r.row.Products = s.Rule.Clip(id, &r.row.Own)
	}
	r.formed += int64(r.row.Products)
	switch {
	case r.row.Products == 0:
		return nil
	case r.masker != nil && (t.Long() || r.unsummed || !s.Split.Dense):
		return r.masker.Restrict(id, &r.row, visit)
	}
	return visit(id)
}
