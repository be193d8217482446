package parquet

import (
	"context"
	"math"

	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/decode"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/decompress"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/metadata"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/stream"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const (
	// smallChunkBytes is the size up to which a chunk is taken to be one page, which saves looking.
	smallChunkBytes = 2 << 20

	// In a bucket, many chunks are looked into at once, and the rest of each after a few pages is taken to be one.
	remoteProbers, maxRemoteProbes = 8, 3
)

func (f *inputFile) ScanMemory(columns []int) (need int64) {
	hasLists := f.hasLists(columns)
	if hasLists {
		need += 12 * column.BatchLen
	}
	var codecState, outgrown int64
	for _, c := range f.withVectorFields(columns) {
		kind := f.fields[c].Type
		if kind == column.Unsupported {
			continue
		}
		vector := int64(9 * column.BatchLen)
		switch {
		case inStrings(kind):
			vector = 5*column.BatchLen + column.BatchBytes
		case kind == column.Decimal:
			vector += 8 * column.BatchLen
		}
		if hasLists || inStrings(kind) {
			vector *= 2
		}
		// A buffer that proves too small grows by half, and for a moment both are held.
		pages := f.columnPages(c)
		need += vector + 2*column.BatchLen + (pages.stored+4<<10+pages.expanded+pages.dictionary)*3/2
		codecState, outgrown = max(codecState, pages.codecState), max(outgrown, pages.expanded, pages.dictionary, pages.codecState)
		if pages.stored > chunkReadBytes {
			outgrown = max(outgrown, pages.stored)
		}
	}
	return need + codecState*3/2 + outgrown
}

// pageSizes is the most bytes that pages take in each of their forms.
type pageSizes struct{ stored, expanded, dictionary, codecState int64 }

func (p pageSizes) atLeast(q pageSizes) pageSizes {
	return pageSizes{max(p.stored, q.stored), max(p.expanded, q.expanded), max(p.dictionary, q.dictionary), max(p.codecState, q.codecState)}
}

// columnPages bounds the pages of a column, in all row groups.
func (f *inputFile) columnPages(index int) (most pageSizes) {
	found := make([]pageSizes, 1)
	if f.remote {
		found = make([]pageSizes, remoteProbers)
	}
	err := work.Each(context.Background(), len(found), len(f.groups), func(_ context.Context, worker, i int) error {
		if group := &f.groups[i]; group.Records > 0 {
			found[worker] = found[worker].atLeast(f.chunkPages(index, group.Chunk(f.leaves[index].index)))
		}
		return nil
	})
	if err != nil {
		return most // its scan will say so
	}
	for _, sizes := range found {
		most = most.atLeast(sizes)
	}
	return most
}

// chunkPages bounds the pages of a chunk. The footer has only their sum, so it
// reads their headers until the pages that are left cannot be large.
func (f *inputFile) chunkPages(index int, chunk metadata.Chunk) (most pageSizes) {
	end, ok := f.chunkRange(chunk)
	if !ok {
		return most // its scan will say so
	}
	leaf := f.leaves[index]
	rest := pageSizes{stored: chunk.StoredSize, expanded: min(max(chunk.Size, chunk.StoredSize), math.MaxInt32)}
	if chunk.Flags&metadata.HasDictionary != 0 {
		rest.dictionary = leaf.dictionaryBytes(rest.expanded, rest.expanded/4)
	}
	if rest.expanded > smallChunkBytes {
		most.stored, rest.dictionary = min(chunk.StoredSize, chunkReadBytes), 0
		source := stream.New(f.in, chunk.Start, end, make([]byte, headerReadBytes))
		for n := 0; rest.expanded > max(most.expanded, chunkReadBytes) && (!f.remote || n < maxRemoteProbes); n++ {
			page := metadata.ReadPage(&source)
			if source.Skip(uint64(page.StoredSize)); source.Err() != nil || exceedsChunk(&page, chunk) {
				rest = pageSizes{} // its scan will say so, or there are no more
				break
			}
			most = most.atLeast(pageSizes{stored: int64(page.StoredSize), expanded: int64(page.Size)})
			rest.stored, rest.expanded = source.Left(), rest.expanded-int64(page.Size)
			if page.Type == format.DictionaryPage {
				most.dictionary = leaf.dictionaryBytes(int64(page.Size), int64(min(page.Count, page.Size)))
			} else if !f.fields[index].List && leaf.isShortPage(&page) {
				rest = pageSizes{stored: min(rest.stored, chunkReadBytes), expanded: chunkReadBytes}
			}
		}
	}
	most = most.atLeast(rest)
	codec := format.CompressionCodec(chunk.Codec)
	most.codecState = int64(decompress.StateBytes(codec, int(most.expanded)))
	if codec == format.Uncompressed {
		most.expanded = 0
	}
	return most
}

// isShortPage reports whether a data page of numbers has so few that a read
// holds them in any encoding. Writers end every page at the same number of rows
// or of bytes, so a read then holds each later page too.
func (l inputLeaf) isShortPage(page *metadata.Page) bool {
	isData := page.Type == format.DataPage || page.Type == format.DataPageV2
	return isData && !decode.IsBytes(l.physical) && page.Count > 0 && 8*page.Count+page.Count/4 <= chunkReadBytes
}

// dictionaryBytes returns what a dictionary page takes once it is loaded: numbers widen, and strings gain an index.
func (l inputLeaf) dictionaryBytes(size, count int64) int64 {
	switch {
	case decode.IsBytes(l.physical):
		return size + 4*count
	case l.physical == format.Int64 || l.physical == format.Double:
		return size
	}
	return 8 * count
}
