package sample

import (
	"math"
	"sort"
	"sync/atomic"

	"github.com/sage-pipe/sage-pipe/formats/block"
)

// Tally counts the rows and entries of a sample's product.
type Tally struct {
	picked  Rows
	whole   size   // of the rows that lie wholly within a window
	partial []size // one for each of picked.partial
}

type size struct{ rows, entries int64 }

// NewTally returns an empty tally.
func NewTally(picked Rows) Tally {
	return Tally{picked: picked, partial: make([]size, len(picked.partial))}
}

// Add counts rows, given as to a [block.Sink]. It may be called concurrently.
func (t *Tally) Add(rows *block.Rows, skipped int64) {
	partial := t.picked.partial
	for i, id := range rows.IDs {
		seen := &t.whole
		if at := sort.Search(len(partial), func(p int) bool { return partial[p].row >= id }); at < len(partial) && partial[at].row == id {
			seen = &t.partial[at]
		}
		if i > 0 || skipped == 0 {
			atomic.AddInt64(&seen.rows, 1)
		}
		start, end := rows.Span(i)
		atomic.AddInt64(&seen.entries, int64(end-start))
	}
}

// Estimate scales the counts up to the whole product.
func (t *Tally) Estimate() (rows, entries int64) {
	r, e := t.picked.weight*float64(t.whole.rows), t.picked.weight*float64(t.whole.entries)
	for i, p := range t.picked.partial {
		r, e = r+p.weight*float64(t.partial[i].rows), e+p.weight*float64(t.partial[i].entries)
	}
	return int64(math.Round(r)), int64(math.Round(e))
}
