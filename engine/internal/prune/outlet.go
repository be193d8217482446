package prune

import (
	"github.com/sage-pipe/sage-pipe/engine/internal/spill"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// batchEntryBytes is what a batch takes for each entry, if each is a row.
const batchEntryBytes = 20

func newBatch(arena *memory.Arena, entries int) block.Rows {
	return block.Rows{
		IDs: memory.Make[uint32](arena, entries), Ends: memory.Make[uint32](arena, entries),
		Cols: memory.Make[uint32](arena, entries), Values: memory.Make[uint64](arena, entries),
	}
}

func resized(b *block.Rows, rows, entries int) block.Rows {
	return block.Rows{IDs: b.IDs[:rows], Ends: b.Ends[:rows], Cols: b.Cols[:entries], Values: b.Values[:entries]}
}

// An outlet collects a task's entries in batches. A batch is whole rows, or a piece of a single one.
type outlet struct {
	batch   block.Rows
	write   func(rows *block.Rows, skipped int64) error
	final   bool  // the entries go to the sink, and not to the next panel
	skipped int64 // entries of the row under way that are written
}

// add appends entries to the row under way.
func (o *outlet) add(row uint32, cols []uint32, values []uint64) error {
	for b := &o.batch; len(cols) > 0; {
		if len(b.Cols) == cap(b.Cols) {
			if err := o.makeRoom(row); err != nil {
				return err
			}
		}
		if len(b.IDs) == 0 || b.IDs[len(b.IDs)-1] != row {
			b.IDs, b.Ends = append(b.IDs, row), append(b.Ends, 0)
		}
		n := min(len(cols), cap(b.Cols)-len(b.Cols))
		b.Cols, b.Values = append(b.Cols, cols[:n]...), append(b.Values, values[:n]...)
		b.Ends[len(b.Ends)-1] = uint32(len(b.Cols))
		cols, values = cols[n:], values[n:]
	}
	return nil
}

// makeRoom writes the finished rows of a full batch or, if there are none, a piece of the row under way.
func (o *outlet) makeRoom(row uint32) error {
	full, last := o.batch, len(o.batch.IDs)-1
	switch {
	case full.IDs[last] != row:
		return o.flush()
	case last == 0:
		skipped := o.skipped + int64(len(full.Cols))
		err := o.flush()
		o.skipped = skipped
		return err
	}
	start := full.Start(last)
	o.batch = resized(&full, last, start)
	if err := o.flush(); err != nil {
		return err
	}
	return o.add(row, full.Cols[start:], full.Values[start:])
}

func (o *outlet) endRow() error {
	if o.skipped == 0 {
		return nil
	}
	return o.flush()
}

func (o *outlet) flush() error {
	rows, skipped := o.batch, o.skipped
	if o.batch, o.skipped = resized(&rows, 0, 0), 0; len(rows.IDs) == 0 {
		return nil
	}
	return o.write(&rows, skipped)
}

// A stretch is the batches that one task wrote for the next panel. Each has a header, and then its arrays.
type stretch struct {
	file       *scratch.File // one worker's, so that no other task's batches come between
	start, end int64
}

type header struct{ rows, entries, crc uint32 }

func (s *stretch) append(rows *block.Rows, _ int64) error {
	arrays := spill.Arrays(rows)
	head := []header{{uint32(len(rows.IDs)), uint32(len(rows.Cols)), spill.Checksum(arrays...)}}
	extent, err := s.file.Append(append([][]byte{memory.Bytes(head)}, arrays...)...)
	s.end += extent.Size
	return err
}

// carried reads what a task found in earlier panels.
type carried struct {
	stretch
	batch block.Rows
	next  int // row of the batch
}

// take visits a row's entries, in pieces. Rows must be taken in order.
func (c *carried) take(row uint32, visit func(cols []uint32, values []uint64) error) error {
	for ; c.next < len(c.batch.IDs) || c.start < c.end; c.next++ {
		if c.next == len(c.batch.IDs) {
			if err := c.read(); err != nil {
				return err
			}
		}
		if c.batch.IDs[c.next] != row {
			break
		}
		start, end := c.batch.Span(c.next)
		if err := visit(c.batch.Cols[start:end], c.batch.Values[start:end]); err != nil {
			return err
		}
	}
	return nil
}

func (c *carried) read() error {
	head := make([]header, 1)
	if err := c.file.Read(c.start, memory.Bytes(head)); err != nil {
		return err
	}
	rows, entries := int(head[0].rows), int(head[0].entries)
	if rows < 1 || rows > entries || entries > cap(c.batch.Cols) {
		return spill.Damaged("a batch has an impossible size")
	}
	c.batch, c.next = resized(&c.batch, rows, entries), 0
	record := spill.Record{Offset: c.start + int64(len(memory.Bytes(head))), CRC: head[0].crc}
	c.start = record.Offset + int64(8*rows+12*entries)
	return record.Read(c.file, spill.Arrays(&c.batch)...)
}
