package lake

import (
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/delta"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// view is a file under its table's columns, less its deleted rows.
type view struct {
	inner   column.File // nil for a table without files
	ledger  *memory.Ledger
	fields  []column.Field
	origins []origin // one for each field
	// What to scan of inner when only its number of records matters. Parquet alone can count them without a column.
	counter   []int
	isParquet bool

	deleted      delta.Deletions
	deletedBytes int64
}

// origin is a column of the inner file or, if that is negative, a constant.
type origin struct {
	stored int
	constant
}

func (v *view) addStored(field column.Field, index int) {
	v.fields, v.origins = append(v.fields, field), append(v.origins, origin{stored: index})
}

func (v *view) addConstant(field column.Field, value partitionValue) error {
	c, ok := parseConstant(field, value)
	if !ok {
		return fault.Data.Errorf("the partition value %q of %s is no %s (write the partition again)", value, field.Name, field.Declared)
	}
	v.fields, v.origins = append(v.fields, field), append(v.origins, origin{-1, c})
	return nil
}

func (v *view) Fields() []column.Field { return v.fields }

func (v *view) Parts() int {
	if v.inner == nil {
		return 0
	}
	return v.inner.Parts()
}

// stored returns the inner columns to scan, and whether they are all that is asked for.
func (v *view) stored(columns []int) (inner []int, all bool) {
	for _, c := range columns {
		if index := v.origins[c].stored; index >= 0 {
			inner = append(inner, index)
		}
	}
	if len(inner) == 0 {
		return v.counter, false
	}
	return inner, len(inner) == len(columns)
}

func (v *view) ScanMemory(columns []int) int64 {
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
		if need += numbers; v.fields[c].Type.IsBytes() {
			need += column.BatchBytes
		}
	}
	return need + positions
}

func (v *view) Scan(ctx context.Context, part int, columns []int, cache *column.Cache, yield func(*column.Batch) error) error {
	inner, all := v.stored(columns)
	if all && v.deleted == nil {
		return v.inner.Scan(ctx, part, inner, cache, yield)
	}
	if len(inner) == 0 && !v.isParquet {
		return fault.Job.Errorf("the columns picked are all partition keys, and the file has no column of numbers or text to count its rows by (pick one of its own columns too)")
	}
	// The cache is the inner file's, which may free it at any time.
	s := &viewScan{view: v, columns: columns, yield: yield, arena: v.ledger.NewArena(), step: column.BatchLen, own: make([]column.Vector, len(columns))}
	defer s.arena.Free()
	for _, c := range columns {
		s.step = min(s.step, v.origins[c].batchLen())
	}
	s.out.Vectors = make([]column.Vector, len(columns))
	return v.inner.Scan(ctx, part, inner, cache, s.convert)
}

// viewScan turns the inner file's batches into the view's.
type viewScan struct {
	*view
	columns []int
	yield   func(*column.Batch) error
	arena   *memory.Arena
	step    int             // the most elements in a batch: long constants make it short
	own     []column.Vector // by column: a constant's copies, or room for the elements kept
	kept    []uint32
	out     column.Batch
}

// prepare makes room for a batch of n elements. Only a second, longer batch gets
// the full size, which would cost a tiny file more than reading it does.
func (s *viewScan) prepare(n int) error {
	if n <= len(s.kept) {
		return nil
	}
	if s.kept != nil {
		n = column.BatchLen
	}
	s.arena.Free()
	clear(s.own)
	for i, c := range s.columns {
		if o := s.origins[c]; o.stored < 0 {
			s.own[i] = o.repeat(s.arena, s.fields[c].Type, min(n, s.step))
		}
	}
	s.kept = memory.Make[uint32](s.arena, n)
	return s.arena.Err()
}

func (s *viewScan) convert(in *column.Batch) error {
	if err := s.prepare(in.Len); err != nil {
		return err
	}
	kept := s.kept[:0]
	for i := range in.Len {
		if s.deleted == nil || !s.deleted.Has(in.Record(i)) {
			kept = append(kept, uint32(i))
		}
	}
	for positions := range slices.Chunk(kept, s.step) {
		s.out.Len, s.out.Record = len(positions), func(i int) int64 { return in.Record(int(positions[i])) }
		stored := in.Vectors
		for i, c := range s.columns {
			if s.origins[c].stored < 0 {
				s.out.Vectors[i] = firstOf(s.own[i], len(positions))
				continue
			}
			s.out.Vectors[i], stored = stored[0], stored[1:]
			if len(positions) < in.Len {
				if err := s.gather(&s.out.Vectors[i], &s.own[i], s.fields[c].Type, positions); err != nil {
					return err
				}
			}
		}
		if err := s.yield(&s.out); err != nil {
			return err
		}
	}
	return nil
}

// gather replaces a vector with some of its elements, which it copies to room.
func (s *viewScan) gather(v, room *column.Vector, kind column.Type, positions []uint32) (err error) {
	if v.Null, err = gather(s.arena, &room.Null, v.Null, positions); err != nil {
		return err
	}
	if kind.IsBytes() {
		v.Strings, err = gatherStrings(s.arena, &room.Strings, v.Strings, positions)
		return err
	}
	if v.Words, err = gather(s.arena, &room.Words, v.Words, positions); err == nil && kind == column.Decimal {
		v.High, err = gather(s.arena, &room.High, v.High, positions)
	}
	return err
}

func gather[T any](arena *memory.Arena, room *[]T, from []T, positions []uint32) (_ []T, err error) {
	if len(from) == 0 {
		return nil, nil
	}
	if *room, err = memory.Grow(arena, *room, column.BatchLen); err != nil {
		return nil, err
	}
	to := (*room)[:len(positions)]
	for i, position := range positions {
		to[i] = from[position]
	}
	return to, nil
}

func gatherStrings(arena *memory.Arena, room *column.Strings, from column.Strings, positions []uint32) (_ column.Strings, err error) {
	if room.Ends, err = memory.Grow(arena, room.Ends, column.BatchLen); err != nil {
		return column.Strings{}, err
	}
	if room.Bytes, err = memory.Grow(arena, room.Bytes[:0], max(column.BatchBytes, int(from.Ends[positions[len(positions)-1]]))); err != nil {
		return column.Strings{}, err
	}
	to := column.Strings{Bytes: room.Bytes[:0], Ends: room.Ends[:len(positions)]}
	for i, position := range positions {
		to.Bytes = append(to.Bytes, from.At(int(position))...)
		to.Ends[i] = uint32(len(to.Bytes))
	}
	return to, nil
}
