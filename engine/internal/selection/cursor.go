package selection

import (
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Cursor reads the rows of a block file, holding one block at a time. It is fastest when rows ascend.
type Cursor struct {
	file   *block.File
	buffer []byte
	index  int // of the block held, or -1
	rows   block.Rows
	at     int // where in rows the last search ended
	_      work.Pad
}

// NewCursor returns a cursor that reads into buffer, which holds the file's largest block.
func NewCursor(file *block.File, buffer []byte) *Cursor {
	return &Cursor{file: file, buffer: buffer, index: -1}
}

// Row returns the columns of a row that does not span blocks.
func (c *Cursor) Row(row uint32) ([]uint32, error) {
	if first := c.first(row); first == len(c.file.Index) || c.file.Index[first].FirstRow > row {
		return nil, nil
	} else if err := c.load(first); err != nil {
		return nil, err
	}
	return c.seek(row), nil
}

// Len returns the number of a row's entries.
func (c *Cursor) Len(row uint32) (entries uint32, err error) {
	first := c.first(row)
	if !c.file.IsPiece(first) {
		cols, err := c.Row(row)
		return uint32(len(cols)), err
	}
	for i := first; i < len(c.file.Index) && c.file.Index[i].FirstRow == row; i++ {
		entries += c.file.Index[i].Entries
	}
	return entries, nil
}

// Each calls visit with a row's columns in each block that has some between lowest and highest.
func (c *Cursor) Each(row, lowest, highest uint32, visit func(cols []uint32) error) error {
	blocks := c.file.Index
	for i := c.first(row); i < len(blocks) && blocks[i].FirstRow <= row; i++ {
		if blocks[i].Rows == 1 && (blocks[i].LastCol < lowest || blocks[i].FirstCol > highest) {
			continue
		}
		if err := c.load(i); err != nil {
			return err
		}
		if cols := c.seek(row); len(cols) > 0 {
			if err := visit(cols); err != nil {
				return err
			}
		}
	}
	return nil
}

// first is [block.File.Find], without the search if the row lies in the block held.
func (c *Cursor) first(row uint32) int {
	if c.index >= 0 && c.file.Index[c.index].FirstRow < row && row <= c.file.Index[c.index].LastRow {
		return c.index
	}
	return c.file.Find(row)
}

// seek returns the columns of a row within the range of the block held.
func (c *Cursor) seek(row uint32) []uint32 {
	ids := c.rows.IDs
	if ids[c.at] > row {
		c.at = 0
	}
	if c.at+1 < len(ids) && ids[c.at+1] == row {
		c.at++
	} else if c.at = gallop(ids, c.at, row); ids[c.at] != row {
		return nil
	}
	start, end := c.rows.Span(c.at)
	return c.rows.Cols[start:end]
}

func (c *Cursor) load(index int) (err error) {
	if c.index == index {
		return nil
	}
	c.index, c.at = -1, 0
	if c.rows, err = c.file.Read(index, c.buffer); err == nil {
		c.index = index
	}
	return err
}

// gallop returns the first position from start on whose element is at least
// target, in time logarithmic in the distance.
func gallop(sorted []uint32, start int, target uint32) int {
	step := 1
	for start+step < len(sorted) && sorted[start+step] < target {
		start, step = start+step, 2*step
	}
	found, _ := slices.BinarySearch(sorted[start:min(len(sorted), start+step)], target)
	return start + found
}
