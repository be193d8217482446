package parquet

import (
	"slices"
	"sort"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// pageCut is the share of a [column.Rows] that becomes one page of each column.
type pageCut struct {
	from, to    int   // entries
	first, last int   // the rows of entries from and to-1
	skipped     int64 // entries of the first row before from
}

// innerEnds returns the entries at which the cut's rows after the first start.
func (c pageCut) innerEnds(rows *column.Rows) []uint32 { return rows.Ends[c.first:c.last] }

func (e *PageEncoder) midRecord(c pageCut) bool {
	return !e.schema.COO && c.skipped%RecordEntries != 0
}

// cut returns the longest page set that starts at an entry of the given row.
//
// In CSR it holds whole rows or a part of one record, so that every record
// which follows a cut one starts a page, and may start a row group.
func (e *PageEncoder) cut(rows *column.Rows, row, from int) pageCut {
	c := pageCut{from: from, first: row, skipped: rows.Skipped + int64(from)}
	if row > 0 {
		c.skipped = int64(from) - int64(rows.Ends[row-1])
	}
	c.to = min(len(rows.Values), from+e.pageBytes/8)
	if e.schema.Col.IsBytes() {
		start := int(rows.Cols.Ends[from]) - len(rows.Cols.At(from))
		c.to = from + sort.Search(c.to-from, func(i int) bool {
			return int(rows.Cols.Ends[from+i])-start+lengthPrefix*(i+1) > e.pageBytes
		})
	}
	if e.schema.Row.IsBytes() {
		c.to = e.fitRowIDs(rows, c)
	}
	c.to = max(c.to, from+1)
	if e.midRecord(c) {
		c.to = min(c.to, int(rows.Ends[row]), from+int(RecordEntries-c.skipped%RecordEntries))
	}
	var whole bool
	c.last, whole = slices.BinarySearch(rows.Ends, uint32(c.to))
	if !whole && !e.schema.COO && c.last > row {
		c.last--
		c.to = int(rows.Ends[c.last])
	}
	return c
}

// fitRowIDs returns the entry, c.to at most, up to which string row ids fit a page.
func (e *PageEncoder) fitRowIDs(rows *column.Rows, c pageCut) int {
	room := e.pageBytes
	for row, at := c.first, c.from; at < c.to; row++ {
		size, end := lengthPrefix+len(rows.IDs.At(row)), min(c.to, int(rows.Ends[row]))
		switch {
		case e.schema.COO && (end-at)*size > room:
			return at + room/size
		case e.schema.COO:
			room -= (end - at) * size
		case size <= room:
			room -= size
		case row == c.first:
			return end
		default:
			return at
		}
		at = end
	}
	return c.to
}
