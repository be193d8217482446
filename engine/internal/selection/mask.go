package selection

import (
	"iter"
	"math"
	"slices"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// A term this many times as long as the mask's row is searched, not scanned.
const searchRatio = 48

// Masker cuts a row's terms down to the mask.
type Masker struct {
	// Overflows counts the times that a row's entries under the mask did not fit the buffer, and were visited in portions.
	Overflows int64

	positions
	hits  [256]uint32  // positions in from of entries that are under the mask
	from  kernel.Terms // the row's terms, as given
	kept  kernel.Terms // a copy of their entries under the mask
	flush func() error // visits kept, and empties it
	_     work.Pad
}

func keptMemory(room Room) int64 { return int64(16*room.Terms + 28*room.Entries) }

// Attach sets a row's mask, for an accumulator that applies it. A term that is far longer
// than the mask is replaced by one term for each of its entries under the mask.
func (m *Masker) Attach(id uint32, row *kernel.Row) (err error) {
	if row.Mask, err = m.Row(id); err != nil || row.Products <= searchRatio*len(row.Mask) {
		return err
	}
	list := m.kept.List[:0]
	for _, term := range row.Own.List {
		if int(term.Len) <= searchRatio*len(row.Mask) {
			list = append(list, term)
			continue
		}
		for j := range intersect(row.Own.Cols, term, row.Mask) {
			list = append(list, kernel.Term{Start: j, Len: 1, Scale: term.Scale})
		}
	}
	row.Own.List = list
	return nil
}

// Restrict calls visit with the row's own terms replaced by what the mask leaves
// of them, if anything. It calls once, unless the mask's row spans blocks or the copy overflows.
func (m *Masker) Restrict(id uint32, row *kernel.Row, visit func(id uint32) error) error {
	products := row.Products
	m.from = row.Own
	m.flush = func() error {
		row.Own, row.Products = m.kept, len(m.kept.Cols)
		m.clear()
		if row.Products == 0 {
			return nil
		}
		return visit(id)
	}
	m.clear()
	err := m.Each(id, 0, math.MaxUint32, func(mask []uint32) error {
		marked := worthMarking(mask, products)
		if marked {
			m.mark(mask)
			defer m.unmark(mask)
		}
		for _, term := range m.from.List {
			find := m.scan
			if !marked || int(term.Len) > searchRatio*len(mask) {
				find = m.search
			}
			if err := find(term, mask); err != nil {
				return err
			}
		}
		return m.flush()
	})
	row.Own = m.from
	return err
}

func (m *Masker) clear() {
	m.kept = kernel.Terms{List: m.kept.List[:0], Cols: m.kept.Cols[:0], Values: m.kept.Values[:0]}
}

// scan tests each of a term's columns against the marks.
func (m *Masker) scan(term kernel.Term, mask []uint32) error {
	for start, end, fresh := term.Start, term.Start+term.Len, true; start < end; {
		next := start + min(end-start, uint32(len(m.hits)))
		hits := m.hits[:findMarked(m.marks, m.from.Cols[start:next], start, &m.hits)]
		if !m.exact {
			hits = slices.DeleteFunc(hits, func(j uint32) bool { return !contains(mask, m.from.Cols[j]) })
		}
		if start = next; len(hits) > 0 {
			if err := m.keep(hits, term.Scale, fresh); err != nil {
				return err
			}
			fresh = false
		}
	}
	return nil
}

// findMarked lists the marked columns by their position, counted from start. No branch depends on a mark.
func findMarked(marks []uint64, cols []uint32, start uint32, hits *[256]uint32) (n int) {
	last := uint32(len(marks) - 1)
	for j, col := range cols {
		hits[uint8(n)] = start + uint32(j)
		n += int(marks[col/64&last] >> (col % 64) & 1)
	}
	return n
}

// search finds a term's entries under the mask by galloping through both.
func (m *Masker) search(term kernel.Term, mask []uint32) error {
	fresh := true
	for j := range intersect(m.from.Cols, term, mask) {
		if err := m.keep([]uint32{j}, term.Scale, fresh); err != nil {
			return err
		}
		fresh = false
	}
	return nil
}

// intersect yields a term's entries under the mask, in time that follows the shorter of the two.
func intersect(cols []uint32, term kernel.Term, mask []uint32) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		cols := cols[:term.Start+term.Len]
		for i, j := 0, int(term.Start); i < len(mask) && j < len(cols); {
			switch {
			case cols[j] < mask[i]:
				j = gallop(cols, j, mask[i])
			case cols[j] > mask[i]:
				i = gallop(mask, i, cols[j])
			case !yield(uint32(j)):
				return
			default:
				i, j = i+1, j+1
			}
		}
	}
}

// keep copies entries of one term. Fresh says that none of that term has been kept yet.
func (m *Masker) keep(hits []uint32, scale uint64, fresh bool) error {
	for kept := &m.kept; len(hits) > 0; {
		if len(kept.Cols) == cap(kept.Cols) {
			m.Overflows++
			if err := m.flush(); err != nil {
				return err
			}
		}
		if fresh || len(kept.List) == 0 {
			kept.List = append(kept.List, kernel.Term{Start: uint32(len(kept.Cols)), Scale: scale})
		}
		n := min(len(hits), cap(kept.Cols)-len(kept.Cols))
		kept.List[len(kept.List)-1].Len += uint32(n)
		for _, j := range hits[:n] {
			kept.Cols = append(kept.Cols, m.from.Cols[j])
		}
		if len(m.from.Values) > 0 {
			for _, j := range hits[:n] {
				kept.Values = append(kept.Values, m.from.Values[j])
			}
		}
		hits = hits[n:]
	}
	return nil
}
