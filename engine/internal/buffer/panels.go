package buffer

import (
	"math"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/block"
)

// Panel is the part of right that is in memory at one time: whole rows,
// pieces of a single row that does not fit, or a range of their columns.
type Panel struct {
	Blocks            []int // the buffer index table
	FirstRow, LastRow uint32
	Entries           int64

	ByColumn          bool
	FirstCol, LastCol uint32
}

// Width returns the number of columns of a panel that is cut by column.
func (p Panel) Width() int64 { return int64(p.LastCol-p.FirstCol) + 1 }

// Entries are addressed by uint32.
const maxPanelEntries = math.MaxUint32

// Size returns the bytes that the panel takes when loaded.
func (p Panel) Size(right *block.File) int64 {
	return p.Entries*int64(right.EntrySize()) + 4*(int64(p.LastRow-p.FirstRow)+2)
}

// with returns the panel extended by blocks that come before its own. While a panel
// grows, its Blocks are in descending order, and share their array with the receiver's.
func (p Panel) with(right *block.File, blocks []int) Panel {
	for _, i := range slices.Backward(blocks) {
		if len(p.Blocks) == 0 {
			p.LastRow = right.Index[i].LastRow
		}
		p.Blocks = append(p.Blocks, i)
		p.FirstRow = right.Index[i].FirstRow
		p.Entries += int64(right.Index[i].Entries)
	}
	return p
}

// Join returns the panel of all the given blocks, whatever its size.
func Join(right *block.File, blocks []int) Panel {
	whole := Panel{}.with(right, blocks)
	whole.Blocks = blocks
	return whole
}

// CutPanels groups the given blocks of right into panels of at most capacity
// bytes, or of one block. It works from the end, so that the last panel,
// whose sums are not spilled, is a full one.
func CutPanels(right *block.File, blocks []int, capacity int64) []Panel {
	var panels []Panel
	var open Panel
	fits := func(p Panel) bool { return p.Size(right) <= capacity && p.Entries <= maxPanelEntries }
	closePanel := func() {
		if len(open.Blocks) > 0 {
			slices.Reverse(open.Blocks)
			panels, open = append(panels, open), Panel{}
		}
	}
	add := func(blocks []int) {
		if !fits(open.with(right, blocks)) {
			closePanel()
		}
		open = open.with(right, blocks)
	}
	for end := len(blocks); end > 0; {
		start := end - 1
		for right.Continues(blocks[start]) {
			start--
		}
		if fits(Panel{}.with(right, blocks[start:end])) {
			add(blocks[start:end])
		} else {
			closePanel()
			for i := end; i > start; i-- {
				add(blocks[i-1 : i])
			}
			closePanel()
		}
		end = start
	}
	closePanel()
	slices.Reverse(panels)
	return panels
}
