package view

import (
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/internal/compact"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// scan turns the inner file's batches into the view's.
type scan struct {
	*View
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
func (s *scan) prepare(n int) error {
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

func (s *scan) convert(in *column.Batch) error {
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
			var err error
			if len(positions) < in.Len {
				s.out.Vectors[i], err = compact.Vector(s.arena, &s.own[i], s.out.Vectors[i], s.origins[c].storedType, positions)
			}
			if s.origins[c].widened && err == nil {
				s.out.Vectors[i], err = widen(s.arena, &s.own[i], s.out.Vectors[i], len(positions), s.fields[c])
			}
			if err != nil {
				return err
			}
		}
		if err := s.yield(&s.out); err != nil {
			return err
		}
	}
	return nil
}
