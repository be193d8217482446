package spill

import (
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// Trail is all the runs of one task. The zero value has none.
type Trail struct {
	Latest  Run
	Entries uint32 // of all its runs
	Sums    uint32 // the leading entries that are sums; the others are single products
}

// Append writes rows as the next run. Summed says that they hold sums.
func (t *Trail) Append(file *scratch.File, rows *block.Rows, summed bool) (err error) {
	if t.Entries += uint32(len(rows.Cols)); summed {
		t.Sums = t.Entries
	}
	t.Latest, err = Append(file, t.Latest, rows)
	return err
}

// TakeRow empties a trail that is at most one run of one row, and returns the number of its
// entries. It puts them in cols and values. The product has width columns.
func (t *Trail) TakeRow(file *scratch.File, cols []uint32, values []uint64, width int64) (int, error) {
	run := t.Latest
	if *t = (Trail{}); run == (Run{}) {
		return 0, nil
	}
	row := block.Rows{IDs: make([]uint32, 1), Ends: make([]uint32, 1), Cols: cols[:run.entries], Values: values[:run.entries]}
	if _, err := run.take(file, &row); err != nil {
		return 0, err
	}
	if int64(slices.Max(row.Cols)) >= width {
		return 0, Damaged("a run is out of range")
	}
	return len(row.Cols), nil
}
