package parquet

import (
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/decompress"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/metadata"
)

// groupScan is one worker's scan of a row group. Its buffers serve the next scan too.
type groupScan struct {
	file         *inputFile
	decompressor decompress.Decompressor
	readers      []*columnReader // all that were ever needed
	columns      []*columnReader // those in use, of which the first fill the batch's vectors
	batch        column.Batch
	yield        func(*column.Batch) error
	record       int64 // the position in the file of the next record
	lists        listScan
}

func (f *inputFile) Scan(ctx context.Context, part int, columns []int, cache *column.Cache, yield func(*column.Batch) error) (err error) {
	slice, hasLists := f.parts[part], f.hasLists(columns)
	group := &f.groups[slice.group]
	// A page of lists need not say how many records it has, so their first slice is the whole group.
	if group.Records == 0 || hasLists && slice.first > 0 {
		return nil
	}
	s := column.Cached[groupScan](cache)
	if s.file != f && slices.ContainsFunc(s.readers, (*columnReader).hasLargeBuffers) { // this file's estimate leaves them out
		cache.Arena.Free()
		*s = groupScan{}
	}
	s.file, s.batch = f, column.Batch{Vectors: make([]column.Vector, len(columns))}
	columns = f.withVectorFields(columns)
	if f.remote {
		defer column.Announce(f.in, f.chunkRanges(group, columns)...)()
	}
	for len(s.readers) < len(columns) {
		s.readers = append(s.readers, &columnReader{pageReader: pageReader{arena: cache.Arena, decompressor: &s.decompressor}})
	}
	s.columns, s.yield, s.record = s.readers[:len(columns)], yield, group.First+slice.first
	defer func() {
		if err != nil || hasLists {
			s.forgetPlaces()
		}
	}()
	for i, c := range s.columns {
		err := c.seek(ctx, place{f, slice.group, columns[i]}, slice.first)
		if err == nil && (hasLists || inStrings(c.field.Type)) {
			err = c.out.prepare(cache.Arena, c.field.Type)
		}
		if err != nil {
			return err
		}
	}
	if hasLists {
		return s.lists.run(ctx, s, cache.Arena, group.First+group.Records)
	}
	return s.scanFlat(ctx, group.First+slice.end)
}

// chunkRanges returns where a row group keeps these columns.
func (f *inputFile) chunkRanges(group *metadata.RowGroup, columns []int) (ranges []column.Range) {
	for _, c := range columns {
		if f.fields[c].Type == column.Unsupported {
			continue
		}
		chunk := group.Chunk(f.leaves[c].index)
		if _, ok := f.chunkRange(chunk); ok && chunk.StoredSize > 0 {
			ranges = append(ranges, column.Range{Offset: chunk.Start, Size: chunk.StoredSize})
		}
	}
	return ranges
}

// forgetPlaces makes the next scan start afresh.
func (s *groupScan) forgetPlaces() {
	for _, c := range s.columns {
		c.place = place{}
	}
}

func (f *inputFile) hasLists(columns []int) bool {
	for _, c := range columns {
		if f.fields[c].List {
			return true
		}
	}
	return false
}

// scanFlat yields the records before end, of columns that hold one element for each.
func (s *groupScan) scanFlat(ctx context.Context, end int64) error {
	s.batch.Record = func(i int) int64 { return s.record + int64(i) }
	for s.record < end {
		n := int(min(end-s.record, column.BatchLen))
		for _, c := range s.columns {
			if err := c.ensure(ctx); err != nil {
				return err
			}
			n = min(n, c.ready())
		}
		for i, c := range s.columns {
			from, first := &c.window, c.next
			if inStrings(c.field.Type) && first > 0 {
				c.out.clear()
				if err := c.out.appendRange(from, first, n); err != nil {
					return c.explain(err)
				}
				from, first = &c.out, 0
			}
			s.batch.Vectors[i] = from.view(first, n)
			c.next += n
		}
		s.batch.Len = n
		if err := s.yield(&s.batch); err != nil {
			return err
		}
		s.record += int64(n)
	}
	return nil
}
