package arrow

import (
	"context"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// mode is what a column gives for each element of a record.
type mode uint8

const (
	sameElement mode = iota
	nextElement
	nullElement
	nextIndex // of a dense vector, which stores none
)

// flatten yields the elements of records that have lists.
func (s *scanner) flatten(record, end int64) error {
	if err := resize(&s.scan, &s.records, column.BatchLen); err != nil {
		return err
	}
	s.batch.Len, s.batch.Record = 0, func(i int) int64 { return s.records[i] }
	for i := range s.cursors {
		c := &s.cursors[i]
		c.out.clear()
		if err := c.out.reserve(&s.scan, c.values, column.BatchLen); err != nil {
			return err
		}
	}
	for ; record < end; record++ {
		length, err := s.startRecord(record)
		if err == nil {
			err = s.addRecord(record, length)
		}
		if err != nil {
			return err
		}
	}
	return s.flush()
}

// startRecord sets the modes, and returns the number of elements that the
// record gives. A null list gives a null for each element of the lists beside
// it, and at least one.
func (s *scanner) startRecord(record int64) (length int64, err error) {
	var model *cursor
	hasNull := false
	for i := range s.cursors {
		c := &s.cursors[i]
		if c.mode = sameElement; !c.isList() {
			continue
		}
		n, err := c.startList()
		if err != nil {
			return 0, c.blame(err)
		}
		if n < 0 {
			hasNull = true
			continue
		}
		if model != nil && n != length {
			return 0, fault.Data.Errorf("row %s: the lists %s and %s differ in length, %d and %d (give each id its value)",
				humanize.Comma(record+1), model.field.Name, c.field.Name, length, n)
		}
		model, length = c, n
	}
	if hasNull {
		return max(length, 1), nil
	}
	return length, nil
}

// startList moves on to the next record's list and sets the mode. It returns the list's length, or -1 for a null.
func (c *cursor) startList() (int64, error) {
	stored, null, err := c.lists.next()
	if err != nil {
		return 0, err
	}
	length := stored
	c.mode = nextElement
	if c.vector != nil {
		n, isDense, err := c.dense.next()
		if err != nil {
			return 0, err
		}
		if isDense {
			c.mode, length, null = nextIndex, n, n < 0
		}
	}
	if null {
		length = -1
	}
	if length <= 0 { // the lists beside an empty one may be null, and so give an element
		c.mode = nullElement
	}
	if c.mode != nextElement {
		err = c.skip(stored)
	}
	return length, err
}

func (s *scanner) addRecord(record, length int64) error {
	for length > 0 {
		n := int(min(length, int64(column.BatchLen-s.batch.Len)))
		for i := 0; i < len(s.cursors) && n > 0; i++ {
			var err error
			if n, err = s.cursors[i].fitting(&s.scan, n); err != nil {
				return s.cursors[i].blame(err)
			}
		}
		if n == 0 {
			if err := s.flush(); err != nil {
				return err
			}
			continue
		}
		for i := range s.cursors {
			if err := s.cursors[i].give(&s.scan, n); err != nil {
				return err
			}
		}
		for i := range n {
			s.records[s.batch.Len+i] = record
		}
		s.batch.Len, length = s.batch.Len+n, length-int64(n)
	}
	for i := range s.cursors {
		if c := &s.cursors[i]; c.mode == sameElement {
			if err := c.skip(1); err != nil {
				return c.blame(err)
			}
		}
	}
	return nil
}

// fitting returns how many of n elements the column can give now. That is at
// least one if it has given none since the last flush.
func (c *cursor) fitting(s *scan, n int) (int, error) {
	if len(c.out.Bytes) > column.BatchBytes { // a single string, which must stay so
		return 0, nil
	}
	if c.mode == nullElement || c.mode == nextIndex {
		return n, nil
	}
	from, used, err := c.peek(s)
	if err != nil {
		return 0, err
	}
	if c.mode == nextElement {
		n = min(n, from.len-*used)
	}
	if !c.values.isBytes() {
		return n, nil
	}
	room := column.BatchBytes - len(c.out.Bytes)
	if c.mode == nextElement {
		n = from.fitting(*used, n, room)
	} else if size := len(from.At(*used)); size > 0 {
		n = min(n, room/size)
	}
	if c.out.len == 0 {
		return max(n, 1), nil
	}
	return n, nil
}

func (c *cursor) give(s *scan, n int) error {
	if c.mode == nullElement {
		return c.out.repeat(s, c.values, &oneNull, 0, n)
	}
	if c.mode == nextIndex {
		return c.dense.giveIndices(s, &c.out, n)
	}
	from, used, err := c.peek(s)
	if err != nil {
		return err
	}
	if c.mode == sameElement {
		return c.out.repeat(s, c.values, from, *used, n)
	}
	*used += n
	return c.out.add(s, c.values, from, *used-n, n)
}

func (s *scanner) flush() error {
	if s.batch.Len == 0 || s.ctx.Err() != nil {
		return context.Cause(s.ctx)
	}
	for i := range s.cursors {
		c := &s.cursors[i]
		s.batch.Vectors[i] = c.out.slice(c.values, 0, s.batch.Len)
		c.out.clear()
	}
	err := s.emit()
	s.batch.Len = 0
	return err
}
