package selection

import (
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/block"
)

// Cursor reads the rows of a block file, holding one block at a time. It is fastest when rows ascend.
type Cursor struct {
	file   *block.File
	buffer []byte
	index  int // of the block held, or -1
	rows   block.Rows
	at     int // where in rows the last search ended
}

// NewCursor returns a cursor that reads into buffer, which holds the file's largest block.
func NewCursor(file *block.File, buffer []byte) *Cursor {
	return &Cursor{file: file, buffer: buffer, index: -1}
}

// Each calls visit with a row's columns in each block that has some between lowest and highest.
func (c *Cursor) Each(row, lowest, highest uint32, visit func(cols []uint32) error) error {
	blocks, first := c.file.Index, c.index
	if first < 0 || row <= blocks[first].FirstRow || row > blocks[first].LastRow {
		first = c.file.Find(row)
	}
	for i := first; i < len(blocks) && blocks[i].FirstRow <= row; i++ {
		if blocks[i].Rows == 1 && (blocks[i].LastCol < lowest || blocks[i].FirstCol > highest) {
			continue
		}
		if err := c.load(i); err != nil {
			return err
		}
		if c.rows.IDs[c.at] > row {
			c.at = 0
		}
		if c.at = gallop(c.rows.IDs, c.at, row); c.rows.IDs[c.at] == row {
			start, end := c.rows.Span(c.at)
			if err := visit(c.rows.Cols[start:end]); err != nil {
				return err
			}
		}
	}
	return nil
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
