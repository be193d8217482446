package result

import (
	"iter"
	"slices"
	"sort"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

const (
	// LargestPage bounds a page's elements before encoding, at 8 bytes a number,
	// but for a single long id. It keeps a worker's buffers in its second-level cache.
	LargestPage  = 256 << 10
	smallestPage = 256

	lengthPrefix = 4 // what a string takes besides its bytes
)

// Cut is the share of a [column.Rows] that becomes one page set.
type Cut struct {
	From, To    int   // entries
	First, Last int   // the rows of entries From and To-1
	MidRecord   bool  // it continues a record
	skipped     int64 // entries of the first row before From
}

// InnerEnds returns the entries at which the cut's rows after the first start.
func (c Cut) InnerEnds(rows *column.Rows) []uint32 { return rows.Ends[c.First:c.Last] }

// Spans yields each of the cut's rows, with the number of its entries in the cut.
func (c Cut) Spans(rows *column.Rows) iter.Seq2[int, int] {
	return func(yield func(row, entries int) bool) {
		for row, at := c.First, c.From; at < c.To; row++ {
			end := min(c.To, int(rows.Ends[row]))
			if !yield(row, end-at) {
				return
			}
			at = end
		}
	}
}

// Summary returns the summary of the cut's page set, without its streams.
func (c Cut) Summary() Summary {
	set := Summary{Rows: int64(c.Last - c.First + 1), Entries: int64(c.To - c.From), MidRecord: c.MidRecord}
	if c.skipped > 0 {
		set.Rows--
	}
	return set
}

// EachCut passes all of rows to encode, in cuts that suit groups of about groupBytes.
func (s *Schema) EachCut(rows *column.Rows, groupBytes int64, encode func(Cut) error) error {
	pageBytes := int(min(max(groupBytes/4, smallestPage), LargestPage))
	for row, from := 0, 0; from < len(rows.Values); {
		c := s.cut(rows, row, from, pageBytes)
		if err := encode(c); err != nil {
			return err
		}
		if row, from = c.Last, c.To; from == int(rows.Ends[row]) {
			row++
		}
	}
	return nil
}

// cut returns the longest page set that starts at an entry of the given row.
//
// In CSR it holds whole rows or a part of one record, so that every record
// which follows a cut one starts a page, and may start a row group.
func (s *Schema) cut(rows *column.Rows, row, from, pageBytes int) Cut {
	c := Cut{From: from, First: row, skipped: rows.Skipped + int64(from)}
	if row > 0 {
		c.skipped = int64(from) - int64(rows.Ends[row-1])
	}
	c.To = min(len(rows.Values), from+pageBytes/8)
	if s.Col.IsBytes() {
		start := int(rows.Cols.Ends[from]) - len(rows.Cols.At(from))
		c.To = from + sort.Search(c.To-from, func(i int) bool {
			return int(rows.Cols.Ends[from+i])-start+lengthPrefix*(i+1) > pageBytes
		})
	}
	if s.Row.IsBytes() {
		c.To = s.fitRowIDs(rows, c, pageBytes)
	}
	c.To = max(c.To, from+1)
	if c.MidRecord = !s.COO && c.skipped%RecordEntries != 0; c.MidRecord {
		c.To = min(c.To, int(rows.Ends[row]), from+int(RecordEntries-c.skipped%RecordEntries))
	}
	var whole bool
	c.Last, whole = slices.BinarySearch(rows.Ends, uint32(c.To))
	if !whole && !s.COO && c.Last > row {
		c.Last--
		c.To = int(rows.Ends[c.Last])
	}
	return c
}

// fitRowIDs returns the entry, c.To at most, up to which string row ids fit a page.
func (s *Schema) fitRowIDs(rows *column.Rows, c Cut, room int) int {
	for row, at := c.First, c.From; at < c.To; row++ {
		size, end := lengthPrefix+len(rows.IDs.At(row)), min(c.To, int(rows.Ends[row]))
		switch {
		case s.COO && (end-at)*size > room:
			return at + room/size
		case s.COO:
			room -= (end - at) * size
		case size <= room:
			room -= size
		case row == c.First:
			return end
		default:
			return at
		}
		at = end
	}
	return c.To
}
