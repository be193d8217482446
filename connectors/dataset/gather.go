package dataset

import (
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

const (
	fewEntries      = 2 << 10 // a shorter Write is not worth pages of its own
	gatheredEntries = 8 << 10
	gatheredBytes   = 128 << 10 // of string ids, for rows and for columns
)

// gather joins a task's short Writes.
type gather struct{ rows column.Rows }

func gatherMemory(schema Schema) int64 {
	size := int64(gatheredEntries * (4 + 8))
	for _, t := range []column.Type{schema.Row, schema.Col} {
		if t.IsBytes() {
			size += gatheredEntries*4 + gatheredBytes
		} else {
			size += gatheredEntries * 8
		}
	}
	return size
}

func newGather(arena *memory.Arena, schema Schema) *gather {
	ids := func(t column.Type) column.IDs {
		if !t.IsBytes() {
			return column.IDs{Words: memory.Make[uint64](arena, gatheredEntries)}
		}
		return column.IDs{Strings: column.Strings{
			Bytes: memory.Make[byte](arena, gatheredBytes), Ends: memory.Make[uint32](arena, gatheredEntries),
		}}
	}
	g := &gather{column.Rows{
		IDs: ids(schema.Row), Ends: memory.Make[uint32](arena, gatheredEntries),
		Cols: ids(schema.Col), Values: memory.Make[uint64](arena, gatheredEntries),
	}}
	g.reset()
	return g
}

func (g *gather) reset() {
	for _, ids := range []*column.IDs{&g.rows.IDs, &g.rows.Cols} {
		ids.Words, ids.Bytes, ids.Ends = ids.Words[:0], ids.Bytes[:0], ids.Ends[:0]
	}
	g.rows.Ends, g.rows.Values = g.rows.Ends[:0], g.rows.Values[:0]
}

// add copies rows, and reports whether they fit.
func (g *gather) add(rows *column.Rows) bool {
	to := &g.rows
	held := len(to.Values)
	if held+len(rows.Values) > gatheredEntries || !bytesFit(&to.IDs, &rows.IDs) || !bytesFit(&to.Cols, &rows.Cols) {
		return false
	}
	firstNew := 0
	if held == 0 {
		to.Skipped = rows.Skipped
	} else if rows.Skipped > 0 { // the last row goes on
		firstNew, to.Ends = 1, to.Ends[:len(to.Ends)-1]
	}
	for _, end := range rows.Ends {
		to.Ends = append(to.Ends, uint32(held)+end)
	}
	appendIDs(&to.IDs, &rows.IDs, firstNew)
	appendIDs(&to.Cols, &rows.Cols, 0)
	to.Values = append(to.Values, rows.Values...)
	return true
}

func bytesFit(to, from *column.IDs) bool {
	return len(from.Ends) == 0 || len(to.Bytes)+int(from.Ends[len(from.Ends)-1]) <= gatheredBytes
}

func appendIDs(to, from *column.IDs, first int) {
	for i := first; i < len(from.Offsets); i++ {
		to.Words = append(to.Words, from.Base+uint64(from.Offsets[i]))
	}
	if first < len(from.Words) {
		to.Words = append(to.Words, from.Words[first:]...)
	}
	for i := first; i < len(from.Ends); i++ {
		to.Bytes = append(to.Bytes, from.At(i)...)
		to.Ends = append(to.Ends, uint32(len(to.Bytes)))
	}
}
