package text

import (
	"bytes"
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
	dialect  // the file's, with what the set has learnt since
	reader   reader
	record   record
	alone    record // a line on trial
	tidied   []byte // a short field in UTF-8
	decoding []byte // for reading ahead, and to stand for a decoder
	spelling []byte // for a field in UTF-8

	origin      int64 // the offset of the part's first line
	linesBefore int64 // negative until counted
	failure     error // of counting them

	slots      [maxChosen]slot
	plan       []*slot // for each field of a record; nil to pass over it
	parsed     []*slot // those of the plan, in the order of the slots
	chosen     []*slot
	lines      []int64 // each entry's, in the part
	n, room    int
	traits     traits
	lineTraits traits    // of the line in readPlain, which count once it is whole
	cautious   bool      // every record needs a close look
	unusual    [256]bool // the first bytes that make a field need one
	expander   expander
	batch      column.Batch
	yield      func(*column.Batch) error

	// What the part has shown.
	passed              int64  // comments
	nullWords, integers uint32 // as in Set
	doubted             [doubtKinds]bool
	codePage            codePage
}

// slot is a column being read.
type slot struct {
	column.Vector
	index   int
	field   int // its place in a record
	name    string
	kind    column.Type
	isID    bool
	hasNull bool
	padded  doubt // the first of its two kinds of doubtPadded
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
	s.cautious = f.set.refused != 0 || isDigit(f.delimiter) || f.delimiter == '-' || f.delimiter == '.' || slices.ContainsFunc(f.set.NullValues, startsLikeNumber)
	s.dialect, s.parsed, s.unusual = f.dialect, s.parsed[:0], [256]bool{}
	s.backslash = s.backslash || f.market == nil && f.set.escaped.Load()
	s.passed, s.nullWords, s.integers, s.doubted, s.codePage = 0, 0, 0, [doubtKinds]bool{}, codePage{}
	for _, first := range []byte(" " + byteOrderMark[:1] + s.marks) {
		s.unusual[first] = true
	}
	parsed, skipped := columns, 0
	if f.market != nil {
		parsed, skipped, s.room = []int{0, 1, 2}[:len(f.fields)], len(f.fields)-f.width, column.BatchLen/expansion
	}
	for i, index := range parsed {
		c := &s.slots[i]
		c.index, c.name, c.kind, c.isID = index, f.fields[index].Name, f.fields[index].Type, f.ids[index]
		c.field, c.padded = index-skipped, doubtPadded+2*doubt(i)
		if c.dropNulls(); c.field >= 0 {
			s.plan[c.field], s.parsed = c, append(s.parsed, c)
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

func startsLikeNumber(word string) bool {
	return word != "" && isDigit(word[0]) || len(word) > 1 && word[0] == '-' && isDigit(word[1])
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
	s.set.nullWords.Or(s.nullWords)
	s.set.integers.Or(s.integers)
	s.Schema.passed.Add(s.passed)
	s.judgeCodePage()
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
	for i, c := range s.chosen {
		if !c.hasNull || slices.Contains(c.Null[:s.n], false) {
			s.integers |= 1 << i
		}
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
	whole := s.reader.window()[:len(line)+1]
	switch kind := s.kindOf(line); {
	case kind == ordinary:
		return false
	case kind == empty || s.sureMarks || s.market != nil || s.set.idType == option.IntegerIDs:
		return true
	case kind == marked:
		return s.alone.split(whole, &s.dialect) != nil || !s.fits(s.alone.cells) || filled(s.alone.cells) < min(2, s.width)
	case !s.startsWithText() && (s.plan[0] == nil || s.plan[0].kind != column.String):
		return true
	}
	could, hasNumbers := s.couldBeEntry(whole, &s.dialect)
	switch {
	case !could, (s.delimiter == whitespace || s.width == 1) && !hasNumbers: // any few words would do
	case s.set.idType == option.StringIDs && s.startsWithText() && s.delimiter != whitespace:
		return false
	default:
		s.doubt(doubtComment, commentOrEntry, line)
	}
	return true
}

// errEscaped is a record that makes sense only if a backslash escapes a quote, as Spark writes it.
const errEscaped flaw = "a backslash escapes a quote"

// peekRecord splits the next record into s.record.
func (s *scan) peekRecord() error {
	r := &s.reader
	err := r.peekRecord(&s.record, &s.dialect)
	if _, isFlaw := errors.AsType[flaw](err); !isFlaw && (err != nil || s.fits(s.record.cells)) || s.backslash || s.set.Escape != "" || s.market != nil {
		return err
	}
	escaped := s.dialect
	escaped.backslash = true
	if err == nil && !bytes.Contains(r.window()[:s.record.size], []byte{'\\', s.quote}) {
		return nil
	}
	if r.peekRecord(&s.alone, &escaped) == nil && s.fits(s.alone.cells) && bytes.Contains(r.window()[:s.alone.size], []byte{'\\', s.quote}) {
		return errEscaped
	}
	if err != nil {
		return err
	}
	return r.peekRecord(&s.record, &s.dialect) // the window may have moved
}

// readRecord reads one record of any form.
func (s *scan) readRecord(end int64) error {
	r := &s.reader
	line, size := firstLine(r.window())
	if s.isComment(line) {
		if s.kindOf(line) != empty {
			s.passed++
		}
		r.pass(size, 1)
		return nil
	}
	if s.kindOf(line) == marked && s.set.idType == "" {
		return flaw(fmt.Sprintf(`%s may be a comment or an entry (set %s.comment: none or %[2]s.id_type: string for an entry, or %[2]s.comment: "#%%" for a comment)`, quote(line), s.set.Key))
	}
	if err := s.peekRecord(); err != nil {
		return err
	}
	if s.record.lines > 1 && s.set.Quote == "" && s.market == nil {
		if err := s.checkQuotedLines(); err != nil {
			return err
		}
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
	if !s.fits(cells) {
		advice := fmt.Sprintf("mend the line, start it with \"# \", or set %s.delimiter if that is not %s", s.set.Key, s.delimiterName())
		switch {
		case s.market != nil:
			advice = "mend the line, or the banner"
		case slices.ContainsFunc(cells, func(c cell) bool { return c.quoted }):
			advice += fmt.Sprintf("; if quotes are plain text, set %s.quote: none", s.set.Key)
		case !s.Named() && !s.set.picksColumns() && len(cells) > s.width:
			advice += fmt.Sprintf("; if the last column is empty in the first lines, set %s.columns", s.set.Key)
			fallthrough
		case !s.Named():
			advice += "; if each line is a basket, " + s.basketAdvice()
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
	return s.addFields(cells)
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
