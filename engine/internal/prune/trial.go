package prune

import (
	"cmp"
	"context"
	"math"
	"math/bits"
	"sync/atomic"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// What each step takes, in nanoseconds on one core. Only their ratios matter.
const (
	plainProductCost    = 0.8
	sparseProductCost   = 1.8 // more, in a row of the product that is nearly empty
	uncachedProductCost = 0.6 // more, for the share of right that exceeds cachedBytes

	rightEntryCost = 70 // to transpose it, and to order its column
	indexedCost    = 70 // to place its posting
	rereadCost     = 4  // for an entry of right, in each panel
	leftEntryCost  = 45 // in each panel

	listCost    = 200
	postingCost = 1.5
	columnCost  = 80
	productCost = 1.5
	scoredCost  = 40
)

const (
	cachedBytes      = 24 << 20
	mostPicks        = 256
	mostTrialEntries = 1 << 19
	// The trial's index, and its search, may each cost this share of the plain product.
	trialShare = 0.01
)

// A trial searches a few rows in a few columns, to estimate the whole search.
type trial struct {
	shift        uint    // it takes one of every 2^shift columns
	indexed      float64 // the share of right's entries that have a posting
	rows         float64 // the cost that left's rows have in each panel
	search       float64 // the cost of all else that they do
	formed, kept float64
	costs        []float64 // of each pick
}

// trialShift returns the shift at which a trial is affordable, and fits so many bytes.
func trialShift(right *block.File, plainCost float64, size int64) uint {
	entries := min(mostTrialEntries, int64(trialShare*plainCost/(rightEntryCost+indexedCost)))
	entries = min(entries, size/2/int64(entryBytes(right.EntrySize(), 1)))
	ratio := max((right.Entries-1)/max(1, entries), (right.Cols-1)/max(1, size/4/columnBytes))
	return uint(min(bits.Len64(uint64(ratio)), bits.Len64(uint64(right.Cols))-1))
}

// try fills in the trial. It stops early, and reports false, once the search is known to cost more than limit.
func (p *Plan) try(ctx context.Context, env work.Env, picks []pick, limit float64) (ok bool, err error) {
	t, arena := &p.trial, env.Memory.NewArena()
	defer arena.Free()
	// Among fewer columns, a better rank has about the same value.
	spec, s := p.spec, p.sizes
	if k := spec.Rule.TopK; k > 0 {
		spec.Rule.TopK, s.waiting = (k-1)>>t.shift+1, max(1, s.waiting>>t.shift)
	}
	c, err := newCrew(ctx, env.Memory, arena, &spec, s, p.bound, p.norms)
	if err != nil {
		return false, err
	}
	c.loader.size = spec.Budget(env)
	width := min(spec.Right.Cols>>t.shift, s.widthIn(c.loader.size))
	sample, err := c.loader.load(ctx, arena, span{width: int(width), shift: t.shift})
	if err != nil {
		return false, err
	}
	t.indexed = c.loader.indexed
	scale, efforts := float64(spec.Right.Cols)/float64(sample.width), make([]effort, len(picks))
	// If the rank is not in proportion to the columns, the trial's threshold is too low. The exponent is as measured on names.
	eased := scale
	if k := p.spec.Rule.TopK; !hasThreshold(&spec.Rule) {
		eased *= math.Pow(min(1, float64(k)/(float64(spec.Rule.TopK)*scale)), 0.35)
	}
	var known atomic.Int64
	err = work.Each(ctx, len(c.workers), len(picks), func(ctx context.Context, worker, i int) error {
		if float64(known.Load()) > limit {
			return nil
		}
		w, row := c.workers[worker], picks[i].row
		w.effort = effort{}
		err := w.searchRows(ctx, sample, row, row, stretch{}, outlet{write: func(rows *block.Rows, _ int64) error {
			w.effort.kept += int64(len(rows.Cols))
			return nil
		}})
		efforts[i] = w.effort
		known.Add(int64(picks[i].rows() * eased * w.effort.columnsCost()))
		return err
	})
	for i, e := range efforts {
		rows := picks[i].rows()
		t.rows, t.search, t.formed = t.rows+rows*e.rowCost(), t.search+rows*eased*e.columnsCost(), t.formed+rows*eased*float64(e.formed())
		t.kept += rows * min(scale*float64(e.kept), float64(cmp.Or(p.spec.Rule.TopK, p.spec.Right.Cols)))
		t.costs = append(t.costs, e.rowCost()+eased*e.columnsCost())
	}
	return t.search <= limit, err
}

// rowCost returns the cost that does not grow with the columns.
func (e effort) rowCost() float64 {
	return leftEntryCost*float64(e.entries) + listCost*float64(e.lists)
}

func (e effort) columnsCost() float64 {
	return postingCost*float64(e.postings) + columnCost*float64(e.columns) + productCost*float64(e.products) + scoredCost*float64(e.scored)
}
