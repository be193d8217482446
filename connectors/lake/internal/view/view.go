// Package view shows a file as its table does: under the table's columns, and without deleted rows.
package view

import (
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/partition"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// View is a [column.File] whose columns are those of another file, or constants.
type View struct {
	inner   column.File // nil for a table without files
	ledger  *memory.Ledger
	fields  []column.Field
	origins []origin // one for each field
	// What to scan of inner when only its number of records matters. Parquet alone can count them without a column.
	counter   []int
	isParquet bool

	deleted      Deletions
	deletedBytes int64
}

// Deletions is a set of a file's rows.
type Deletions interface {
	// Has reports whether a row, counted from 0, is deleted.
	Has(row int64) bool
}

// Of returns a view, still without columns, of a file in any format.
func Of(inner column.File, ledger *memory.Ledger) *View {
	v := &View{inner: inner, ledger: ledger}
	onePerRecord := func(f column.Field) bool { return !f.List && f.Type != column.Unsupported }
	if i := slices.IndexFunc(inner.Fields(), onePerRecord); i >= 0 {
		v.counter = []int{i}
	}
	return v
}

// OfParquet is [Of] for a Parquet file, or for nil if the table has no files.
func OfParquet(inner column.File, ledger *memory.Ledger) *View {
	return &View{inner: inner, ledger: ledger, isParquet: true}
}

// TopLevel returns the fields before the nested ones.
func TopLevel(fields []column.Field) []column.Field {
	if i := slices.IndexFunc(fields, func(f column.Field) bool { return f.Nested }); i >= 0 {
		return fields[:i]
	}
	return fields
}

// Hide leaves out the deleted rows, whose set takes so many bytes.
func (v *View) Hide(deleted Deletions, bytes int64) { v.deleted, v.deletedBytes = deleted, bytes }

// Shows reports whether a column of the inner file has been added.
func (v *View) Shows(index int) bool {
	return slices.ContainsFunc(v.origins, func(o origin) bool { return o.stored == index })
}

// origin is a column of the inner file or, if that is negative, a constant.
type origin struct {
	stored     int
	storedType column.Type
	widened    bool

	constant
	beside []int // the inner list, if any, that has an element for each of the constant's
}

// AddStored appends a column of the inner file. The field's type may be one that the column's [Widens] to.
func (v *View) AddStored(field column.Field, index int) {
	kind := v.inner.Fields()[index].Type
	v.fields, v.origins = append(v.fields, field), append(v.origins, origin{stored: index, storedType: kind, widened: Widens(kind, field.Type)})
}

// AddNull appends a column that the inner file lacks. It has a null for each
// element of an inner list or, if that list's index is negative, for each record.
func (v *View) AddNull(field column.Field, list int) {
	o := origin{stored: -1, constant: constant{null: true}}
	if list >= 0 {
		o.beside = []int{list}
	}
	v.fields, v.origins = append(v.fields, field), append(v.origins, o)
}

// AddConstant appends a column that has one value throughout.
func (v *View) AddConstant(field column.Field, value partition.Value) error {
	c, ok := parseConstant(field, value)
	if !ok {
		return fault.Data.Errorf("the partition value %q of %s is no %s (write the partition again)", value, field.Name, field.Declared)
	}
	if field.Spelt && !c.null {
		c.text = string(value)
	}
	v.fields, v.origins = append(v.fields, field), append(v.origins, origin{stored: -1, constant: c})
	return nil
}

// Spell implements [column.Speller].
func (v *View) Spell(index int) { v.fields[index].Type = column.String }

// Fields implements [column.File].
func (v *View) Fields() []column.Field { return v.fields }

// Parts implements [column.File].
func (v *View) Parts() int {
	if v.inner == nil {
		return 0
	}
	return v.inner.Parts()
}

// stored returns the inner columns to scan, and whether they are, as they come, just what is asked for.
func (v *View) stored(columns []int) (inner []int, all bool) {
	var beside []int
	all, hasList := true, false
	for _, c := range columns {
		o := v.origins[c]
		if all = all && o.stored >= 0 && !o.widened; o.stored >= 0 {
			inner, hasList = append(inner, o.stored), hasList || v.fields[c].List
		} else if o.beside != nil {
			beside = o.beside
		}
	}
	if !hasList {
		inner = append(inner, beside...)
	}
	if len(inner) == 0 {
		return v.counter, false
	}
	return inner, all
}

// ScanMemory implements [column.File].
func (v *View) ScanMemory(columns []int) int64 {
	if v.inner == nil {
		return 0
	}
	inner, all := v.stored(columns)
	need := v.inner.ScanMemory(inner) + v.deletedBytes
	if all && v.deleted == nil {
		return need
	}
	const positions, numbers = 4 * column.BatchLen, 17 * column.BatchLen
	for _, c := range columns {
		if need += numbers; v.fields[c].Type.IsBytes() || v.fields[c].Type == column.WideDecimal || v.fields[c].Spelt {
			need += column.BatchBytes
		}
	}
	return need + positions
}

// Scan implements [column.File].
func (v *View) Scan(ctx context.Context, part int, columns []int, cache *column.Cache, yield func(*column.Batch) error) error {
	inner, all := v.stored(columns)
	if all && v.deleted == nil {
		return v.inner.Scan(ctx, part, inner, cache, yield)
	}
	if len(inner) == 0 && !v.isParquet {
		return fault.Job.Errorf("the columns picked are all partition keys, and the file has no column of numbers or text to count its rows by (pick one of its own columns too)")
	}
	// The cache is the inner file's, which may free it at any time.
	s := &scan{View: v, columns: columns, yield: yield, arena: v.ledger.NewArena(), step: column.BatchLen, own: make([]column.Vector, len(columns))}
	defer s.arena.Free()
	for _, c := range columns {
		s.step = min(s.step, v.origins[c].batchLen())
	}
	s.out.Vectors = make([]column.Vector, len(columns))
	return v.inner.Scan(ctx, part, inner, cache, s.convert)
}
