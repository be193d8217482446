package text

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

// scan is one worker's buffers, and its place in a part.
type scan struct {
	*File
	reader   reader
	record   record
	decoding []byte // for reading ahead, and to stand for a decoder
	spelling []byte // for a field in UTF-8

	origin      int64 // the offset of the part's first line
	linesBefore int64 // negative until counted
	failure     error // of counting them

	slots    [maxChosen]slot
	plan     []*slot // for each field of a record; nil to pass over it
	chosen   []*slot
	lines    []int64 // each entry's, in the part
	n, room  int
	traits   traits
	cautious bool // every record needs a close look
	expander expander
	batch    column.Batch
	yield    func(*column.Batch) error
}

// slot is a column being read.
type slot struct {
	column.Vector
	index   int
	name    string
	kind    column.Type
	isID    bool
	hasNull bool
}

// used returns the bytes of the first n strings.
func (c *slot) used(n int) int {
	if n == 0 {
		return 0
	}
	return int(c.Ends[n-1])
}

func (s *scan) prepare(f *File, arena *memory.Arena, columns []int, yield func(*column.Batch) error) (err error) {
	if s.lines == nil {
		s.reader = reader{arena: arena, buffer: memory.Make[byte](arena, readSize)}
		for i := range s.slots {
			s.slots[i].Vector = column.Vector{
				Words: memory.Make[uint64](arena, column.BatchLen), Null: memory.Make[bool](arena, column.BatchLen),
				Strings: column.Strings{Ends: memory.Make[uint32](arena, column.BatchLen)},
			}
		}
		if s.lines = memory.Make[int64](arena, column.BatchLen); arena.Err() != nil {
			return arena.Err()
		}
		s.batch.Record = func(i int) int64 { return s.lineOf(i) - 1 }
	}
	s.File, s.yield, s.n, s.room, s.traits, s.failure = f, yield, 0, column.BatchLen, 0, nil
	s.plan, s.chosen, s.expander = append(s.plan[:0], make([]*slot, f.width)...), s.chosen[:0], expander{market: f.market}
	s.cautious = f.set.refused != 0 || isDigit(f.delimiter) || f.delimiter == '-' || f.delimiter == '.'
	parsed, skipped := columns, 0
	if f.market != nil {
		parsed, skipped, s.room = []int{0, 1, 2}[:len(f.fields)], len(f.fields)-f.width, column.BatchLen/expansion
	}
	for i, index := range parsed {
		c := &s.slots[i]
		c.index, c.name, c.kind, c.isID = index, f.fields[index].Name, f.fields[index].Type, f.ids[index]
		if c.dropNulls(); index >= skipped {
			s.plan[index-skipped] = c
		}
		if c.kind == column.String {
			if c.Bytes, err = memory.Grow(arena, c.Bytes[:0], column.BatchBytes); err != nil {
				return err
			}
		}
	}
	for _, index := range columns {
		s.chosen = append(s.chosen, &s.slots[slices.Index(parsed, index)])
	}
	return nil
}

func (c *slot) dropNulls() {
	if c.hasNull {
		clear(c.Null)
		c.hasNull = false
	}
}

// run reads the records that start before an offset.
func (s *scan) run(part int, end int64) error {
	r := &s.reader
	for r.offset() < end {
		err := r.more()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		limit := int(min(int64(r.whole), end-r.base))
		if !s.cautious {
			s.readPlain(limit)
		}
		if s.n < s.room && r.pos < limit {
			err = s.readRecord(end)
		}
		if err == nil && s.n == s.room {
			err = s.flush()
		}
		if err != nil {
			return err
		}
	}
	if err := s.flush(); err != nil {
		return err
	}
	if s.market != nil {
		s.expander.finish(part)
	}
	if s.delimiter == ';' && s.traits&doubtfulPoint != 0 {
		s.traits |= semicolons
	} else if s.delimiter == '\t' && s.traits&doubtfulPoint != 0 {
		s.traits |= tabs
	}
	if s.set.decimal != "" || s.market != nil {
		s.traits &= beyondInt64
	}
	s.set.seen.Or(uint32(s.traits))
	return nil
}

func (s *scan) flush() error {
	if s.n == 0 {
		return nil
	}
	if s.market != nil {
		if err := s.expander.expand(s); err != nil {
			return err
		}
	}
	s.batch.Len, s.batch.Vectors = s.n, s.batch.Vectors[:0]
	for _, c := range s.chosen {
		vector := column.Vector{Words: c.Words[:s.n]}
		if c.kind == column.String {
			vector = column.Vector{Strings: column.Strings{Bytes: c.Bytes[:c.used(s.n)], Ends: c.Ends[:s.n]}}
		}
		if c.hasNull {
			vector.Null = c.Null[:s.n]
		}
		s.batch.Vectors = append(s.batch.Vectors, vector)
	}
	err := s.yield(&s.batch)
	for _, c := range s.chosen {
		c.dropNulls()
	}
	s.n = 0
	return err
}

// isComment reports whether the line at the reader is to be passed over.
func (s *scan) isComment(line []byte) bool {
	switch kind := kindOf(line); {
	case kind != marked:
		return kind != ordinary
	case s.market != nil || s.set.idType == option.IntegerIDs:
		return true
	}
	var alone record
	return alone.split(s.reader.window()[:len(line)+1], s.delimiter) != nil || !fits(alone.cells, s.width) || filled(alone.cells) < min(2, s.width)
}

// readRecord reads one record of any form.
func (s *scan) readRecord(end int64) error {
	r := &s.reader
	line, size := firstLine(r.window())
	if s.isComment(line) {
		if kindOf(line) != empty {
			s.passed.Add(1)
		}
		r.pass(size, 1)
		return nil
	}
	if kindOf(line) == marked && s.set.idType == "" {
		return flaw(fmt.Sprintf("%s may be a comment or an entry (set %s.id_type: string for an entry, or integer for a comment)", quote(line), s.set.Key))
	}
	if err := r.peekRecord(&s.record, s.delimiter); err != nil {
		return err
	}
	if s.record.lines > 1 && r.offset()+int64(s.record.size) > end && s.market == nil {
		s.set.serial.Store(true)
		return ErrAgain
	}
	if cells := s.record.cells; filled(cells) > 0 || cells[0].quoted && s.set.idType == option.StringIDs {
		if err := s.addRecord(cells); err != nil {
			return err
		}
	}
	r.pass(s.record.size, s.record.lines)
	return nil
}

func (s *scan) addRecord(cells []cell) error {
	if !fits(cells, s.width) {
		advice := fmt.Sprintf("mend the line, start it with \"# \", or set %s.delimiter if that is not %s", s.set.Key, nameOf(s.delimiter))
		if s.market != nil {
			advice = "mend the line, or the banner"
		}
		return flaw(fmt.Sprintf("expected %d fields but found %d (%s)", s.width, max(filled(cells), min(len(cells), s.width)), advice))
	}
	if s.repeatsHeader(cells) {
		return flaw(fmt.Sprintf("the header is repeated (remove the line, or set %s.header: true if it is an entry)", s.set.Key))
	}
	for i, c := range s.plan {
		if c != nil && c.kind == column.String && c.used(s.n)+utf8Growth*len(cells[i].text) > column.BatchBytes {
			if err := s.flush(); err != nil {
				return err
			}
		}
	}
	for i, c := range s.plan {
		if c != nil {
			if err := s.convert(c, cells[i]); err != nil {
				return err
			}
		}
	}
	s.lines[s.n] = s.reader.lines
	s.n++
	return nil
}

// repeatsHeader takes a line of nothing but numbers for an entry, as readPlain does.
func (s *scan) repeatsHeader(cells []cell) bool {
	hasText := false
	for i, c := range s.plan {
		if c != nil && string(cells[i].text) != c.name {
			return false
		}
		hasText = hasText || c != nil && !cells[i].isNumber()
	}
	return hasText && s.set.Header == nil && s.Named()
}
