package ids

import (
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/ids/internal/dictionary"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// cutter walks through rows in pieces that may end anywhere.
type cutter struct {
	ends       []uint32
	row, entry int   // where the next piece starts
	skipped    int64 // that row's entries before it
}

// A piece is the entries from start to end, which lie in the rows from firstRow to endRow.
type piece struct {
	firstRow, endRow int
	start, end       int
	skipped          int64
}

// take returns the next n entries.
func (c *cutter) take(n int) piece {
	p := piece{firstRow: c.row, start: c.entry, end: c.entry + n, skipped: c.skipped}
	last, whole := slices.BinarySearch(c.ends, uint32(p.end))
	p.endRow = last + 1
	switch {
	case whole:
		c.row, c.skipped = last+1, 0
	case last == c.row:
		c.skipped += int64(n)
	default:
		c.row, c.skipped = last, int64(p.end)-int64(c.ends[last-1])
	}
	c.entry = p.end
	return p
}

// rebase fills dst with ends that count from start and stop at end.
func rebase(dst, ends []uint32, start, end uint32) []uint32 {
	for i, e := range ends {
		dst[i] = min(e, end) - start
	}
	return dst[:len(ends)]
}

// emitter restores one worker's rows in pieces, and writes them to the output.
type emitter struct {
	out           Output
	worker        int
	arena         *memory.Arena
	rows, cols    resolver
	ends, rowEnds []uint32 // of a piece's rows, and of their string ids
	piece         column.Rows
}

// emitterMemory returns the bytes of an emitter, given whether the columns' dictionary is in memory.
func (r *Restorer) emitterMemory(resident bool) int64 {
	size := int64(8*r.pieceLen) + idBufferMemory(r.rows.dict, r.pieceLen) + idBufferMemory(r.cols.dict, r.pieceLen)
	if r.pagesRows(resident) {
		size += r.rows.dict.PageMemory()
	}
	return size
}

func (r *Restorer) pagesRows(resident bool) bool {
	return r.rows.dict != nil && (!resident || r.rows != r.cols)
}

// emitter returns a worker's emitter. If the columns have a dictionary that is
// not in memory, the caller supplies their resolver.
func (r *Restorer) emitter(worker int) (*emitter, error) {
	if e := r.emitters[worker]; e != nil {
		return e, e.arena.Err()
	}
	arena, n := r.env.Memory.NewArena(), r.pieceLen
	e := &emitter{
		out: r.out, worker: worker, arena: arena, rows: offset(r.rows.low.word), cols: offset(r.cols.low.word),
		ends: memory.Make[uint32](arena, n), rowEnds: memory.Make[uint32](arena, n),
	}
	if dict := r.rows.dict; r.pagesRows(r.resident != nil) {
		e.rows = &pager{gatherer{newIDBuffer(arena, dict, n), new(dictionary.Window)}, dict, memory.Make[byte](arena, int(dict.PageMemory()))}
	} else if dict != nil {
		e.rows = &gatherer{newIDBuffer(arena, dict, n), r.resident}
	}
	if r.resident != nil {
		e.cols = &gatherer{newIDBuffer(arena, r.cols.dict, n), r.resident}
	}
	r.emitters[worker] = e
	return e, arena.Err()
}

func (e *emitter) emit(ctx context.Context, task int, rows *block.Rows, skipped int64) error {
	if len(e.ends) == 0 { // both axes are offsets
		ids, _ := e.rows.resolve(rows.IDs)
		cols, _ := e.cols.resolve(rows.Cols)
		e.piece = column.Rows{IDs: ids, Ends: rows.Ends, Cols: cols, Values: rows.Values, Skipped: skipped}
		return e.out.Write(ctx, e.worker, task, &e.piece)
	}
	for c := (cutter{ends: rows.Ends, skipped: skipped}); c.row < len(rows.IDs); {
		first := c.row
		ids, err := e.rows.resolve(rows.IDs[first:min(first+len(e.ends), len(rows.IDs))])
		if err != nil {
			return err
		}
		for end := int(rows.Ends[first+ids.Len()-1]); c.entry < end; {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			cols, err := e.cols.resolve(rows.Cols[c.entry:end])
			if err != nil {
				return err
			}
			p := c.take(cols.Len())
			e.piece = column.Rows{
				IDs:  e.slice(ids, p.firstRow-first, p.endRow-first),
				Ends: rebase(e.ends, rows.Ends[p.firstRow:p.endRow], uint32(p.start), uint32(p.end)),
				Cols: cols, Values: rows.Values[p.start:p.end], Skipped: p.skipped,
			}
			if err := e.out.Write(ctx, e.worker, task, &e.piece); err != nil {
				return err
			}
		}
	}
	return nil
}

// slice returns some of the row ids.
func (e *emitter) slice(ids column.IDs, from, to int) column.IDs {
	switch {
	case len(ids.Offsets) > 0:
		ids.Offsets = ids.Offsets[from:to]
	case len(ids.Words) > 0:
		ids.Words = ids.Words[from:to]
	default:
		start, end := uint32(0), ids.Ends[to-1]
		if from > 0 {
			start = ids.Ends[from-1]
		}
		ids.Strings = column.Strings{Bytes: ids.Bytes[start:end], Ends: rebase(e.rowEnds, ids.Ends[from:to], start, end)}
	}
	return ids
}
