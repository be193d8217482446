package parquet

import (
	"context"

	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/metadata"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/stream"
)

// A large row group is cut into slices, so that it does not fall to one thread.
const (
	leastSliceRecords = 1 << 20
	maxGroupSlices    = 256
	sliceBytes        = 64 // of heap, with the list's room to grow
)

// groupSlice is records first to end-1 of a row group, counted from its start.
type groupSlice struct {
	group      int
	first, end int64
}

func (f *inputFile) sliceGroups() (parts []groupSlice) {
	for i := range f.groups {
		records := f.groups[i].Records
		count := min(max(1, records/leastSliceRecords), maxGroupSlices)
		if f.remote { // finding a slice would take a request for each page before it
			count = 1
		}
		for k := range count {
			parts = append(parts, groupSlice{i, k * (records / count), (k + 1) * (records / count)})
		}
		parts[len(parts)-1].end = records
	}
	return parts
}

// place names a column chunk.
type place struct {
	file         *inputFile
	group, index int
}

// position returns the number of the chunk's slots that are taken or passed over.
func (c *columnReader) position() int64 {
	return c.chunk.Count - c.unpaged - int64(c.left+c.waiting+c.ready())
}

// seek moves to a slot of a chunk. It goes on from where the last scan ended if
// it can, so that a worker expands no page twice, however large the pages are.
func (c *columnReader) seek(ctx context.Context, to place, slot int64) (err error) {
	if c.place != to || c.position() > slot {
		err = c.open(to)
	}
	for err == nil && c.position() < slot {
		switch gap := slot - c.position(); {
		case c.ready() > 0:
			c.next += int(min(gap, int64(c.ready())))
		case c.waiting > 0 || int64(c.left) > gap:
			err = c.refill(ctx)
		case c.left > 0:
			c.left = 0
		case !c.skipPage(to.file, gap):
			if err = c.nextPage(); err != nil {
				err = c.explain(err)
			}
		}
	}
	return err
}

// skipPage passes over the next page, reading only its header, if it is a data page of at most so many slots.
func (p *pageReader) skipPage(f *inputFile, most int64) bool {
	end, _ := f.chunkRange(p.chunk)
	probe := stream.New(f.in, end-p.source.Left(), end, make([]byte, headerReadBytes))
	page := metadata.ReadPage(&probe)
	probe.Skip(uint64(page.StoredSize))
	if probe.Err() != nil || page.Type != format.DataPage && page.Type != format.DataPageV2 || int64(page.Count) > most {
		return false
	}
	p.source.Skip(uint64(p.source.Left() - probe.Left()))
	p.unpaged -= int64(page.Count)
	return true
}
