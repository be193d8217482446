package worker

import (
	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/formats/block"
)

// summer adds up the terms of rows, applies the selection, and collects the rows in the output buffer.
type summer struct {
	schedule    *schedule.Schedule
	selects     bool
	accumulator kernel.Accumulator
	masker      *selection.Masker // nil without a mask
	sifter      *selection.Sifter // nil unless low values are dropped
	chooser     chooser
	out         block.Rows // the output buffer; its slices have the lengths in use
}

// add sums a row into the output buffer, and gives the buffer to emit once it holds a batch.
// Last says that the row's terms are those of the last panel.
func (s *summer) add(id uint32, row *kernel.Row, last bool, emit func(*block.Rows) error) (err error) {
	out, byColumn := &s.out, s.schedule.Method == schedule.ColumnPanels
	used := len(out.Cols)
	cols, values := out.Cols[used:cap(out.Cols)], out.Values[used:cap(out.Values)]
	earlier := 0
	if byColumn { // the sums of earlier panels are final and in other columns, so they are only copied
		earlier = s.accumulator.Expand(&row.Earlier, cols, values)
		row.Earlier.List, row.Products = nil, row.Products-earlier
	}
	chooses := s.selects && (last || byColumn)
	n, err := s.sum(id, row, chooses, cols[earlier:], values[earlier:])
	if n += earlier; err != nil || n == 0 {
		return err
	}
	if chooses {
		if n, err = s.chooser.choose(id, cols[:n], values[:n], earlier); err != nil || n == 0 {
			return err
		}
		if last && s.schedule.Rule.RankOrder {
			s.chooser.ranker.Sort(cols[:n], values[:n])
		}
	}
	return s.endRow(id, used+n, emit)
}

// sum writes a row's sums. If they are about to be chosen from, it may leave out those that stand no chance.
func (s *summer) sum(id uint32, row *kernel.Row, chooses bool, cols []uint32, values []uint64) (n int, err error) {
	var sieve *kernel.Sieve
	if chooses && s.sifter != nil {
		if sieve, err = s.sifter.Sieve(id, row.Products); err != nil {
			return 0, err
		}
	}
	switch masked := s.masker != nil && s.schedule.Split.Dense; {
	case !masked && sieve == nil:
		return s.accumulator.Sum(row, cols, values), nil
	case !masked:
		return s.accumulator.Sift(row, sieve, cols, values), nil
	}
	if err := s.masker.Attach(id, row); err != nil {
		return 0, err
	}
	if n = s.accumulator.SumMasked(row, cols, values); sieve != nil {
		n = sieve.Sift(cols[:n], values)
	}
	return n, nil
}

// addUnsummed is add for a row's products as they are.
func (s *summer) addUnsummed(id uint32, row *kernel.Row, emit func(*block.Rows) error) error {
	return eachPortion(row, s.schedule.Split.Row, func(portion *kernel.Row) error {
		out, used := &s.out, len(s.out.Cols)
		used += s.accumulator.Expand(&portion.Own, out.Cols[used:cap(out.Cols)], out.Values[used:cap(out.Values)])
		if last := len(out.IDs) - 1; last >= 0 && out.IDs[last] == id {
			out.IDs, out.Ends = out.IDs[:last], out.Ends[:last]
		}
		return s.endRow(id, used, emit)
	})
}

// endRow lists a row whose entries end at used, and gives the buffer to emit if it holds a batch.
func (s *summer) endRow(id uint32, used int, emit func(*block.Rows) error) error {
	out := &s.out
	out.IDs, out.Ends = append(out.IDs, id), append(out.Ends, uint32(used))
	out.Cols, out.Values = out.Cols[:used], out.Values[:used]
	if used < s.schedule.Split.Batch {
		return nil
	}
	return s.flush(emit)
}

// flush gives emit the rows in the output buffer, if any, and empties it.
func (s *summer) flush(emit func(*block.Rows) error) error {
	if len(s.out.IDs) == 0 {
		return nil
	}
	defer s.clear()
	return emit(&s.out)
}

func (s *summer) clear() {
	s.out = block.Rows{IDs: s.out.IDs[:0], Ends: s.out.Ends[:0], Cols: s.out.Cols[:0], Values: s.out.Values[:0]}
}

// selects reports whether the rule asks for more than a mask, which acts before the sum.
func selects(rule selection.Rule) bool { return rule != selection.Rule{Mask: rule.Mask} }

// chooser applies the selection to final sums.
type chooser struct {
	selector *selection.Selector
	ranker   *selection.Ranker
}

// choose keeps, in place, those of one row's final sums that the selection wants, and returns their
// number. The first passed of them have been through the selector already, and are only ranked.
func (c chooser) choose(id uint32, cols []uint32, values []uint64, passed int) (int, error) {
	n, err := c.selector.Thin(id, cols[passed:], values[passed:])
	return c.ranker.Best(cols[:passed+n], values), err
}
