package parquet

import (
	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/decompress"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/metadata"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/stream"
)

// smallChunkBytes is the size up to which a chunk is taken to be one page, which saves looking.
const smallChunkBytes = 2 << 20

func (f *inputFile) ScanMemory(columns []int) (need int64) {
	hasLists := f.hasLists(columns)
	if hasLists {
		need += 12 * column.BatchLen
	}
	var codecState int64
	for _, c := range columns {
		kind := f.fields[c].Type
		if kind == column.Unsupported {
			continue
		}
		vector := int64(9 * column.BatchLen)
		switch {
		case kind.IsBytes():
			vector = 5*column.BatchLen + column.BatchBytes
		case kind == column.Decimal:
			vector += 8 * column.BatchLen
		}
		if hasLists || kind.IsBytes() {
			vector *= 2
		}
		pages, state := f.pageMemory(f.leaves[c])
		need += vector + 2*column.BatchLen + pages*3/2 // a buffer that proves too small grows by half
		codecState = max(codecState, state)
	}
	return need + codecState*3/2
}

// pageMemory estimates the buffers for a column's pages and dictionary, and its codec's state.
func (f *inputFile) pageMemory(leaf inputLeaf) (buffers, codecState int64) {
	var largest metadata.Chunk
	var stored, flags int64
	for i := range f.groups {
		if f.groups[i].Records == 0 {
			continue
		}
		chunk := f.groups[i].Chunk(leaf.index)
		if _, ok := f.chunkRange(chunk); !ok {
			continue // its scan will say so
		}
		stored, flags = max(stored, chunk.StoredSize), flags|chunk.Flags
		if chunk.Size = max(chunk.Size, chunk.StoredSize); chunk.Size > largest.Size {
			largest = chunk
		}
	}
	page, dictionary := largest.Size, largest.Size
	if largest.Size > smallChunkBytes {
		var storedPage int64
		page, storedPage, dictionary = f.firstPages(largest)
		stored = min(stored, storedPage)
	}
	buffers = stored + 4<<10
	codec := format.CompressionCodec(largest.Codec)
	if codec != format.Uncompressed {
		buffers += page
	}
	if flags&metadata.HasDictionary != 0 {
		buffers += dictionary
		if leaf.physical != format.Int64 && leaf.physical != format.Double {
			buffers += dictionary // numbers widen, and strings gain an index
		}
	}
	return buffers, int64(decompress.StateBytes(codec, int(page)))
}

// firstPages judges a chunk's page sizes by the headers up to its first data
// page, since the footer has none. Later pages may be of the usual size.
func (f *inputFile) firstPages(chunk metadata.Chunk) (size, stored, dictionary int64) {
	end, _ := f.chunkRange(chunk)
	source := stream.New(f.in, chunk.Start, end, make([]byte, headerReadBytes))
	size, stored = chunkReadBytes, chunkReadBytes
	for range 2 {
		page := metadata.ReadPage(&source)
		if source.Skip(uint64(page.StoredSize)); source.Err() != nil || exceedsChunk(&page, chunk) {
			break // its scan will say so
		}
		size, stored = max(size, int64(page.Size)), max(stored, int64(page.StoredSize))
		if page.Type != format.DictionaryPage {
			break
		}
		dictionary = int64(page.Size)
	}
	return size, stored, dictionary
}
