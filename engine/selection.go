package engine

import (
	"cmp"
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

type (
	// Semiring says how products are formed and summed.
	Semiring = kernel.Semiring
	// Selection says which entries of the product to keep, and in what order.
	Selection = selection.Rule
	// Triangle is a half of the product.
	Triangle = selection.Triangle
	// Similarity scales sums by norms.
	Similarity = selection.Similarity
	// ColumnNorms keeps what a similarity needs of right from one multiplication to the next.
	ColumnNorms = selection.ColumnNorms
	// RangeError says that a norm is beyond what a cosine can be computed from.
	RangeError = selection.RangeError
)

// The semirings, triangles and similarities.
const (
	PlusTimes = kernel.PlusTimes
	MinPlus   = kernel.MinPlus
	MaxPlus   = kernel.MaxPlus
	MaxTimes  = kernel.MaxTimes
	MaxMin    = kernel.MaxMin

	Upper = selection.Upper
	Lower = selection.Lower

	Cosine  = selection.Cosine
	Jaccard = selection.Jaccard
	Dice    = selection.Dice
	Overlap = selection.Overlap
)

// computeNorms sets p.norms if a similarity needs them, and holds the columns' if they are few enough.
func (p *product) computeNorms(ctx context.Context) (err error) {
	if p.Similarity == selection.NoSimilarity {
		return nil
	}
	if p.norms, err = p.NewNorms(ctx, p.env, p.budget(), p.left, p.rows.First, p.rows.Next, p.right, cmp.Or(p.Norms, &p.ownNorms)); err != nil {
		return err
	}
	if p.normsPaged = 8*p.right.Cols > p.budget()/3; p.normsPaged {
		return nil
	}
	all := memory.Make[float64](p.arena, int(p.right.Cols))
	if err := p.arena.Err(); err != nil {
		return err
	}
	return p.norms.Hold(ctx, 0, all)
}

func (p *product) selectionRoom(s split) selection.Room {
	return selection.Room{Cols: p.right.Cols, Terms: p.termCapacity(s), Entries: max(s.row, s.batch), Marks: 256 * s.batch}
}

func (p *product) findLongMaskRows() {
	for i := 0; p.Mask != nil && i < len(p.Mask.Index); i++ {
		if p.Mask.Continues(i+1) && !p.Mask.Continues(i) {
			p.longMaskRows = append(p.longMaskRows, p.Mask.Index[i].FirstRow)
		}
	}
}

// maskSpans reports whether a row of the mask spans blocks, which makes that row of the product long.
func (p *product) maskSpans(row uint32) bool {
	_, found := slices.BinarySearch(p.longMaskRows, row)
	return found
}

// narrow visits w.row with its terms cut down to the triangle, and to the mask
// unless the dense accumulator will see to that.
func (w *worker) narrow(t *task, id uint32, visit func(id uint32) error) error {
	if w.Triangle != selection.Whole {
		w.row.Products = w.Clip(id, &w.row.Own)
	}
	switch {
	case w.row.Products == 0:
		return nil
	case w.Mask != nil && (t.long() || !w.split.dense):
		return w.masker.Restrict(id, &w.row, visit)
	}
	return visit(id)
}

// choose applies the selection to final sums of one row, of which the first so
// many have been thinned before, and returns the number left.
func (w *worker) choose(id uint32, cols []uint32, values []uint64, thinned int) (int, error) {
	n, err := w.selector.Thin(id, cols[thinned:], values[thinned:])
	return w.ranker.Best(cols[:thinned+n], values), err
}
