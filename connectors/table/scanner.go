package table

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/connectors/internal/compact"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/text"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// Scanner reads parts for one worker, and keeps its buffers and its file from
// one part to the next.
type Scanner struct {
	table *Table
	cache column.Cache
	arena *memory.Arena

	file   *sharedFile
	layout layout

	batch    *column.Batch
	filtered bool     // the batch has nulls, and entries are those of kept
	kept     []uint32 // positions in the batch
	copies   [roles]column.Vector
	nans     [valueRole][]bool // a float id column's nulls, with its NaNs
	wide     wideDecimal
	entries  Entries
}

// NewScanner returns a scanner that takes its buffers from the ledger as it needs them.
func (t *Table) NewScanner(ledger *memory.Ledger) *Scanner {
	return &Scanner{table: t, cache: column.Cache{Arena: ledger.NewArena()}, arena: ledger.NewArena()}
}

// Close frees the scanner's buffers and lets go of its file.
func (s *Scanner) Close() {
	hadFile := s.file != nil
	s.leaveFile()
	s.cache.Arena.Free()
	s.arena.Free()
	*s = Scanner{table: s.table, cache: column.Cache{Arena: s.cache.Arena}, arena: s.arena}
	if hadFile {
		s.table.releaseHeap()
	}
}

func (s *Scanner) leaveFile() {
	if s.file != nil {
		s.table.release(s.file)
		s.file = nil
	}
}

// Scan yields a part's entries in file order, in batches whose cuts depend on
// the file alone. An error from yield is returned as it is.
func (s *Scanner) Scan(ctx context.Context, part int, yield func(*Entries) error) error {
	t := s.table
	index, _ := slices.BinarySearch(t.partEnds, part+1)
	if s.file == nil || s.file.index != index || s.file.ctx.Err() != nil {
		if s.file != nil && t.hasLargeFooters() {
			s.Close() // its buffers would keep this footer beside the next
		}
		s.leaveFile()
		var err error
		if s.file, err = t.acquire(ctx, index); err != nil {
			return err
		}
		s.layout = s.file.scanned
	}
	defer context.AfterFunc(ctx, s.file.cancel)()
	s.entries.Where = s.where
	var (
		skipped int64
		stopped error
	)
	partInFile := part - (t.partEnds[index] - s.file.parts)
	err := s.file.content.Scan(ctx, partInFile, s.file.columns, &s.cache, func(batch *column.Batch) error {
		if stopped = s.convert(batch); stopped == nil && s.entries.Len > 0 {
			stopped = yield(&s.entries)
		}
		skipped += int64(batch.Len - s.entries.Len)
		return stopped
	})
	switch {
	case errors.Is(err, text.ErrAgain): // then whatever stopped the scan was misread
		return err
	case stopped != nil:
		return stopped
	case err != nil:
		return s.explainJSONMisfit(s.explainMisfit(inFile(s.file.path, err)))
	}
	t.skipped[part].Store(skipped)
	return nil
}

func (s *Scanner) where(i int) string {
	if s.filtered {
		i = int(s.kept[i])
	}
	unit := "row"
	if s.file.text != nil || s.file.json != nil {
		unit = "line"
	}
	return fmt.Sprintf("%s: %s %s", s.file.path, unit, humanize.Comma(s.batch.Record(i)+1))
}

// refuse returns the error for entry i, whose column in this role is at fault.
func (s *Scanner) refuse(role, i int, format string, args ...any) error {
	return fault.Data.Errorf("%s: %s %s", s.where(i), s.layout.columns[role].Name, fmt.Sprintf(format, args...))
}

// convert makes s.entries from a batch.
func (s *Scanner) convert(batch *column.Batch) (err error) {
	s.batch, s.filtered, s.entries.Len = batch, false, batch.Len
	if role := s.layout.absentRole(); role >= 0 {
		if s.entries.Len = 0; s.table.spec.SkipNulls || batch.Len == 0 {
			return nil
		}
		return s.refuse(role, 0, "is null, since the file has no such column (set %s.nulls: skip to leave such entries out)", s.table.spec.Key)
	}
	if err := s.findNulls(); err != nil || s.entries.Len == 0 {
		return err
	}
	for role, c := range s.layout.used() {
		if c.Untyped {
			return s.refuse(role, 0, "is of the null type, yet is not null (write the file again)")
		}
	}
	if s.entries.Row, err = s.ids(rowRole); err != nil {
		return err
	}
	if s.entries.Col, err = s.ids(colRole); err != nil {
		return err
	}
	if s.layout.hasValues {
		s.entries.Values, err = s.values()
	}
	return err
}

// findNulls refuses the batch's first null, or notes which entries have none.
func (s *Scanner) findNulls() (err error) {
	var nulls [roles][]bool
	first, culprit := s.batch.Len, 0
	for role := range s.layout.used() {
		if nulls[role], err = s.nulls(role); err != nil {
			return err
		}
		if i := slices.Index(nulls[role], true); i >= 0 && i < first {
			first, culprit = i, role
		}
	}
	if first == s.batch.Len {
		return nil
	}
	if !s.table.spec.SkipNulls {
		what := "null"
		if stored := s.batch.Vectors[s.file.vectors[culprit]].Null; len(stored) == 0 || !stored[first] {
			what = "NaN, which as an id is null"
		}
		return s.refuse(culprit, first, "is %s (set %s.nulls: skip to leave such entries out)", what, s.table.spec.Key)
	}
	if s.kept, err = memory.Grow(s.arena, s.kept, column.BatchLen); err != nil {
		return err
	}
	s.kept = s.kept[:0]
	for i := range s.batch.Len {
		isNull := func(role int) bool { return len(nulls[role]) > 0 && nulls[role][i] }
		if !isNull(rowRole) && !isNull(colRole) && !isNull(valueRole) {
			s.kept = append(s.kept, uint32(i))
		}
	}
	s.filtered, s.entries.Len = true, len(s.kept)
	return nil
}

// nulls marks a role's null elements, or returns nil. An id that is NaN is null: pandas stores missing numbers so.
func (s *Scanner) nulls(role int) (_ []bool, err error) {
	v := &s.batch.Vectors[s.file.vectors[role]]
	if role == valueRole || s.layout.columns[role].Type != column.Float || !slices.ContainsFunc(v.Words[:s.batch.Len], isNaN) {
		return v.Null, nil
	}
	if s.nans[role], err = sized(s, s.nans[role]); err != nil {
		return nil, err
	}
	for i := range s.nans[role] {
		s.nans[role][i] = isNaN(v.Words[i]) || len(v.Null) > 0 && v.Null[i]
	}
	return s.nans[role], nil
}

func isNaN(word uint64) bool { return math.IsNaN(math.Float64frombits(word)) }

// vector returns a role's elements, one for each entry. Only a batch with nulls is copied.
func (s *Scanner) vector(role int) (column.Vector, error) {
	from, n := s.batch.Vectors[s.file.vectors[role]], s.entries.Len
	switch kind := s.layout.columns[role].Type; {
	case s.filtered:
		from.Null = nil // no entry that is kept has one
		return compact.Vector(s.arena, &s.copies[role], from, kind, s.kept)
	case kind.IsBytes() || kind == column.WideDecimal:
		return column.Vector{Strings: column.Strings{Bytes: from.Bytes[:from.Ends[n-1]], Ends: from.Ends[:n]}}, nil
	}
	return column.Vector{Words: from.Words[:n], High: from.High}, nil
}

// sized returns a buffer with an element for each entry, and room for any later batch.
func sized[T any](s *Scanner, buffer []T) ([]T, error) {
	buffer, err := memory.Grow(s.arena, buffer, column.BatchLen)
	if err != nil {
		return buffer, err
	}
	return buffer[:s.entries.Len], nil
}
