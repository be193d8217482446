package parquet

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/metadata"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// columnReader decodes a column chunk into a window of slots. A slot is an
// element, a null, or a list that is empty or null.
type columnReader struct {
	pageReader
	field column.Field
	place place

	window               slots
	next                 int     // the first slot not yet taken
	repeats, definitions []uint8 // the slots' levels, where the column has them
	waiting              int     // levels after the window's, whose strings did not fit
	held                 []byte  // the first such string
	holding              bool

	out slots // a batch's elements, where they cannot be a view of the window
}

func (c *columnReader) open(at place) error {
	f := at.file
	c.field, c.leaf, c.place = f.fields[at.index], f.leaves[at.index], at
	c.next, c.waiting, c.holding, c.maxRepeat = 0, 0, false, 0
	if c.field.List {
		c.maxRepeat = 1
	}
	if c.field.Type == column.Unsupported {
		return fault.Data.Errorf("column %s is %s, which cannot be read (cast it)", c.field.Name, c.field.Declared)
	}
	group := &f.groups[at.group]
	chunk := group.Chunk(c.leaf.index)
	switch {
	case chunk.Flags&metadata.Encrypted != 0:
		return errEncrypted
	case chunk.Flags&metadata.Elsewhere != 0:
		return fault.Data.Errorf("the file only describes the data of others (read those, and leave this one out)")
	}
	if err := c.pageReader.open(f, chunk); err != nil {
		return c.explain(err)
	}
	if chunk.Count < group.Records || chunk.Count > group.Records && !c.field.List {
		return c.explain(fault.Data.Errorf("it claims %d values for %d rows", chunk.Count, group.Records))
	}
	var err error
	for _, levels := range []*[]uint8{&c.repeats, &c.definitions} {
		*levels = batchBuffer(c.arena, *levels, &err)
	}
	if err != nil {
		return err
	}
	return c.window.prepare(c.arena, c.field.Type)
}

func (c *columnReader) explain(err error) error {
	return explainRead(&c.source, fmt.Sprintf("column %s in row group %d", c.field.Name, c.place.group+1), err)
}

// ready returns the number of slots in the window that are not yet taken.
func (c *columnReader) ready() int { return c.window.len - c.next }

// ensure refills the window if it is used up. It stays empty at the chunk's end.
func (c *columnReader) ensure(ctx context.Context) error {
	if c.ready() > 0 {
		return nil
	}
	return c.refill(ctx)
}

func (c *columnReader) refill(ctx context.Context) error {
	w := &c.window
	copy(c.repeats, c.repeats[w.len:w.len+c.waiting])
	copy(c.definitions, c.definitions[w.len:w.len+c.waiting])
	w.clear()
	c.next = 0
	for w.len < column.BatchLen {
		err := ctx.Err()
		switch {
		case err != nil:
			return err
		case c.waiting > 0:
			if err = c.readSlots(); err == nil && c.waiting > 0 {
				return nil
			}
		case c.left > 0:
			err = c.readLevels(min(c.left, column.BatchLen-w.len))
		case c.unpaged > 0:
			err = c.nextPage()
		default:
			return nil
		}
		if err != nil {
			return c.explain(err)
		}
	}
	return nil
}

func (c *columnReader) readLevels(n int) error {
	c.left, c.waiting = c.left-n, n
	if c.field.List {
		if err := c.repetition.Read(c.repeats[c.window.len:][:n]); err != nil {
			return err
		}
	}
	if c.leaf.valueLevel == 0 {
		return nil
	}
	return c.definition.Read(c.definitions[c.window.len:][:n])
}

// readSlots moves the waiting slots into the window, as far as their strings fit.
func (c *columnReader) readSlots() error {
	w, full := &c.window, c.leaf.valueLevel
	levels := c.definitions[w.len:][:c.waiting]
	wanted := len(levels)
	if full > 0 {
		wanted = bytes.Count(levels, []byte{full})
	}
	got, err := c.readValues(wanted)
	if err == nil && c.leaf.julian {
		err = checkGregorian(c.field.Type, w.Words[w.len:][:got])
	}
	if err != nil {
		return err
	}
	switch {
	case wanted == len(levels):
		levels = levels[:got]
	case got < wanted:
		end := -1
		for range got + 1 {
			end += 1 + slices.Index(levels[end+1:], full)
		}
		levels = levels[:end]
	}
	if got < len(levels) {
		if err := c.checkLevels(levels); err != nil {
			return err
		}
		w.spread(levels, full, got)
	}
	w.len += len(levels)
	c.waiting -= len(levels)
	return nil
}

func (c *columnReader) checkLevels(definitions []uint8) error {
	repeats := c.repeats[c.window.len:]
	for i, level := range definitions {
		if level > c.leaf.valueLevel || c.field.List && repeats[i] != 0 && level <= c.leaf.emptyLevel {
			return fault.Data.Errorf("a page's levels contradict the schema")
		}
	}
	return nil
}
