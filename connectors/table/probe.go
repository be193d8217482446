package table

import (
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// A probe reads a column up to its first element that matters. If it fails, it answers
// that there is one: the file then counts, and its scan reports the failure.

var errFound = fault.Bug.Errorf("a probe has found its element")

// probe reports whether some batch of a column passes a test.
func (t *Table) probe(ctx context.Context, f *file, index int, test func(*column.Batch) bool) bool {
	f.chooseText(index)
	cache := column.Cache{Arena: t.ledger.NewArena()}
	defer cache.Arena.Free()
	for part := range f.content.Parts() {
		err := f.content.Scan(ctx, part, []int{index}, &cache, func(batch *column.Batch) error {
			if batch.Len > 0 && test(batch) {
				return errFound
			}
			return nil
		})
		if err != nil {
			return true
		}
	}
	return false
}

// chooseText has a column of delimited text scanned as strings, which any field is.
func (f *file) chooseText(index int) {
	if f.text != nil && f.text.Delimited() && !f.content.Fields()[index].Partition {
		f.text.Choose(index, column.String, true)
	}
}

func isScannable(f column.Field) bool { return f.Type != column.Unsupported || f.Untyped }

// counters returns the columns by which to count a file's rows: one that has an element in each, or else all its lists.
func (f *file) counters() (lists []int) {
	for i, field := range f.content.Fields() {
		switch {
		case field.Partition || !isScannable(field) && f.text == nil:
		case !field.List:
			return []int{i}
		default:
			lists = append(lists, i)
		}
	}
	return lists
}

// hasRows reports whether a file could give an entry.
func (t *Table) hasRows(ctx context.Context, f *file) bool {
	counters := f.counters()
	if len(counters) == 0 {
		return f.content.Parts() > 0 && slices.ContainsFunc(f.content.Fields(), func(f column.Field) bool { return !f.Partition })
	}
	return slices.ContainsFunc(counters, func(index int) bool { return t.probe(ctx, f, index, func(*column.Batch) bool { return true }) })
}

// holdsAny reports whether a file's column in a role has an element that is not null.
func (t *Table) holdsAny(ctx context.Context, f *file, role int) bool {
	c := f.layout.Value().columns[role]
	return !isScannable(c.Field) || t.probe(ctx, f, c.index, func(batch *column.Batch) bool {
		v := batch.Vectors[0]
		for i := range batch.Len {
			if (len(v.Null) == 0 || !v.Null[i]) && (role == valueRole || c.Type != column.Float || c.typeless || !isNaN(v.Words[i])) {
				return true
			}
		}
		return false
	})
}
