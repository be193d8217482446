package selection

import (
	"math/bits"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// positions reads a mask or an exclusion, and tests columns against one of its rows.
type positions struct {
	*Cursor
	marks []uint64 // a bit for each column of the row, modulo their number; all 0 between rows
	exact bool     // no two columns share a bit
}

func markWords(room Room) int {
	return 1 << bits.Len64(uint64(max(1, min(room.Cols, int64(room.Marks)))-1)/64)
}

func positionsMemory(file *block.File, room Room) int64 {
	return int64(file.BufferSize() + 8*markWords(room))
}

func newPositions(arena *memory.Arena, file *block.File, room Room) positions {
	return positions{
		Cursor: NewCursor(file, memory.Make[byte](arena, file.BufferSize())),
		marks:  memory.Make[uint64](arena, markWords(room)),
		exact:  64*int64(markWords(room)) >= room.Cols,
	}
}

// worthMarking reports whether marking a row in the bitmap costs less than one binary search for each test.
func worthMarking(row []uint32, tests int) bool { return len(row) < 8*tests }

func (p *positions) mark(row []uint32) {
	marks, last := p.marks, uint32(len(p.marks)-1)
	for _, col := range row {
		marks[col/64&last] |= 1 << (col % 64)
	}
}

func (p *positions) unmark(row []uint32) {
	marks, last := p.marks, uint32(len(p.marks)-1)
	for _, col := range row {
		marks[col/64&last] = 0
	}
}

// drop removes the entries whose column is in row.
func (p *positions) drop(row, cols []uint32, values []uint64) int {
	marked := worthMarking(row, len(cols))
	if marked {
		p.mark(row)
		defer p.unmark(row)
	}
	n, marks, last := 0, p.marks, uint32(len(p.marks)-1)
	for j, col := range cols {
		if !marked || marks[col/64&last]>>(col%64)&1 != 0 {
			if marked && p.exact || contains(row, col) {
				continue
			}
		}
		cols[n], values[n] = col, values[j]
		n++
	}
	return n
}

func contains(sorted []uint32, col uint32) bool {
	_, found := slices.BinarySearch(sorted, col)
	return found
}
