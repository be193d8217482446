package parquet

import (
	"bytes"
	"context"
	"slices"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// listScan flattens records that hold lists. A record's lists must be equally
// long, except that a null list stands for as many nulls as the others have elements.
type listScan struct {
	*groupScan

	// The columns by their part in the record at hand.
	walked   []*columnReader // lists with elements
	counted  []*columnReader // the indices of dense vectors, which store none
	repeated []*columnReader // the rest, whose one slot serves for each element
	emitted  uint64          // the record's elements so far

	// The batch is made of pieces, each from one record.
	pieces  int
	starts  []uint32
	records []int64
}

// run yields the elements of the records before end.
func (l *listScan) run(ctx context.Context, scan *groupScan, arena *memory.Arena, end int64) (err error) {
	l.groupScan, l.pieces = scan, 0
	l.starts, l.records = batchBuffer(arena, l.starts, &err), batchBuffer(arena, l.records, &err)
	if err != nil {
		return err
	}
	l.batch.Record = func(i int) int64 {
		after, _ := slices.BinarySearch(l.starts[:l.pieces], uint32(i)+1)
		return l.records[after-1]
	}
	for ; l.record < end; l.record++ {
		if err := l.readRecord(ctx); err != nil {
			return err
		}
	}
	for _, c := range l.columns {
		if err := c.ensure(ctx); err != nil {
			return err
		}
		if c.ready() > 0 {
			return c.explain(fault.Data.Errorf("it has more rows than the footer states"))
		}
	}
	return l.flush()
}

func (l *listScan) readRecord(ctx context.Context) (err error) {
	l.walked, l.counted, l.repeated, l.emitted = l.walked[:0], l.counted[:0], l.repeated[:0], 0
	for _, c := range l.columns {
		if err := c.ensure(ctx); err != nil {
			return err
		}
		if c.ready() == 0 || c.field.List && c.repeats[c.next] != 0 {
			return c.explain(fault.Data.Errorf("the start of row %s is missing", humanize.Comma(l.record+1)))
		}
	}
	var empty, null *columnReader
	for _, c := range l.columns {
		switch level := c.definitions[c.next]; {
		case !c.field.List:
		case level > c.leaf.emptyLevel:
			l.walked = append(l.walked, c)
			continue
		case l.isDenseIndices(c):
			l.counted = append(l.counted, c)
			continue
		case level == c.leaf.emptyLevel:
			empty = c
		default:
			null = c
		}
		l.repeated = append(l.repeated, c)
	}
	switch {
	case len(l.walked) > 0 && empty != nil:
		return l.unequal(l.walked[0], empty)
	case len(l.walked) > 0:
		err = l.walk(ctx)
	case null != nil:
		err = l.emit(1)
	}
	for _, c := range l.repeated {
		c.next++
	}
	for _, c := range l.counted {
		c.next++
	}
	return err
}

// walk emits the record's elements, which may span many windows.
func (l *listScan) walk(ctx context.Context) error {
	for {
		n := column.BatchLen
		for _, c := range l.walked {
			n = min(n, c.ready())
			if length := bytes.IndexByte(c.repeats[c.next+1:c.next+n], 0); length >= 0 {
				n = 1 + length
			}
		}
		if err := l.emit(n); err != nil {
			return err
		}
		var goesOn, ended *columnReader
		for _, c := range l.walked {
			if err := c.ensure(ctx); err != nil {
				return err
			}
			if c.ready() > 0 && c.repeats[c.next] != 0 {
				goesOn = c
			} else {
				ended = c
			}
		}
		switch {
		case goesOn == nil:
			return nil
		case ended != nil:
			return l.unequal(goesOn, ended)
		}
	}
}

func (l *listScan) unequal(longer, shorter *columnReader) error {
	return fault.Data.Errorf("row %s: the list in %s is longer than the one in %s (a row's lists must be equally long)",
		humanize.Comma(l.record+1), longer.field.Name, shorter.field.Name)
}

// emit moves the record's next count elements into batches.
func (l *listScan) emit(count int) error {
	for count > 0 {
		n := fitStrings(l.walked, min(count, column.BatchLen-l.batch.Len), false)
		if n = fitStrings(l.repeated, n, true); n == 0 {
			if err := l.flush(); err != nil {
				return err
			}
			continue
		}
		for _, c := range l.walked {
			if err := c.out.appendRange(&c.window, c.next, n); err != nil {
				return c.explain(err)
			}
			c.next += n
		}
		for _, c := range l.repeated {
			if err := c.out.appendCopies(&c.window, c.next, n); err != nil {
				return c.explain(err)
			}
		}
		for _, c := range l.counted {
			c.out.appendCount(l.emitted, n)
		}
		l.emitted += uint64(n)
		l.starts[l.pieces], l.records[l.pieces] = uint32(l.batch.Len), l.record
		l.pieces++
		l.batch.Len += n
		count -= n
	}
	return nil
}

// fitStrings returns how many of n elements the batch has room for in these columns.
func fitStrings(columns []*columnReader, n int, copies bool) int {
	for _, c := range columns {
		if n > 0 && inStrings(c.field.Type) {
			n = c.out.fit(&c.window, c.next, n, copies)
		}
	}
	return n
}

func (l *listScan) flush() error {
	if l.batch.Len == 0 {
		return nil
	}
	for i, c := range l.columns[:len(l.batch.Vectors)] {
		l.batch.Vectors[i] = c.out.view(0, l.batch.Len)
	}
	err := l.yield(&l.batch)
	for _, c := range l.columns {
		c.out.clear()
	}
	l.batch.Len, l.pieces = 0, 0
	return err
}
