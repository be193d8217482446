// Package spill keeps partial sums in scratch until they can be merged.
//
// A run is what one task made of one panel: sorted rows of partial sums. It
// links to the task's previous run, so a task needs to remember only its latest.
//
//	run  previous: offset u64, rows u32, entries u32
//	     | row ids u32 × rows | row ends u32 × rows | cols u32 × entries | values u64 × entries
package spill

import (
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// Run locates a run. The zero value is none.
type Run struct {
	offset        int64
	rows, entries uint32
}

// Append writes rows as the run after previous.
func Append(file *scratch.File, previous Run, rows *block.Rows) (Run, error) {
	extent, err := file.Append(sections([]Run{previous}, rows)...)
	return Run{extent.Offset, uint32(len(rows.IDs)), uint32(len(rows.Cols))}, err
}

// read fills rows, which has the run's lengths, and returns the run before it.
func (r Run) read(file *scratch.File, rows *block.Rows) (Run, error) {
	previous := make([]Run, 1)
	err := file.Read(r.offset, sections(previous, rows)...)
	return previous[0], err
}

func sections(previous []Run, rows *block.Rows) [][]byte {
	return [][]byte{memory.Bytes(previous), memory.Bytes(rows.IDs), memory.Bytes(rows.Ends), memory.Bytes(rows.Cols), memory.Bytes(rows.Values)}
}
