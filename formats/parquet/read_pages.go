package parquet

import (
	"hash/crc32"

	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/decode"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/decompress"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/metadata"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/stream"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

const (
	// chunkReadBytes is the size of a read. It holds one of the 1 MiB pages that most writers aim at.
	chunkReadBytes = 1<<20 + 64<<10

	// headerReadBytes is the size of a read that is after a page's header alone.
	headerReadBytes = 1 << 10

	// Early parquet-mr left the dictionary's header out of a chunk's size.
	chunkSlack = 100

	// Writers have got a chunk's uncompressed size wrong, so only pages beyond this size are held to it.
	trustedPageBytes = 16 << 20
)

// pageReader walks the pages of a column chunk.
type pageReader struct {
	arena        *memory.Arena
	decompressor *decompress.Decompressor
	leaf         inputLeaf
	maxRepeat    uint8
	chunk        metadata.Chunk
	source       stream.Reader
	expanded     []byte
	unpaged      int64 // slots in later pages

	// The data page at hand.
	left                   int // slots whose levels are unread
	repetition, definition decode.Levels
	encoding               format.Encoding
	encoded                []byte
	values                 decode.Values
	numbers                decode.Numbers // nil until a value is needed: a page of nulls may have no data
	strings                decode.Strings
}

// chunkRange returns the end of a chunk's pages, and whether they are within the file.
func (f *inputFile) chunkRange(c metadata.Chunk) (end int64, ok bool) {
	ok = c.Start >= magicBytes && c.Start <= f.dataEnd && c.StoredSize >= 0 && c.StoredSize <= f.dataEnd-c.Start
	return min(c.Start+c.StoredSize+chunkSlack, f.dataEnd), ok
}

func exceedsChunk(page *metadata.Page, chunk metadata.Chunk) bool {
	return int64(page.Size) > max(trustedPageBytes, chunk.Size)
}

func (p *pageReader) open(f *inputFile, chunk metadata.Chunk) error {
	p.chunk, p.unpaged, p.left = chunk, chunk.Count, 0
	p.values.Reset(p.arena, p.leaf.physical, p.leaf.length)
	p.source = stream.New(nil, 0, 0, p.source.Buffer())
	end, ok := f.chunkRange(chunk)
	if !ok {
		return fault.Data.Errorf("its %d bytes at offset %d are outside the file's data", chunk.StoredSize, chunk.Start)
	}
	buffer, err := memory.Grow(p.arena, p.source.Buffer()[:0], int(min(end-chunk.Start, chunkReadBytes)))
	p.source = stream.New(f.in, chunk.Start, chunk.Start+chunk.StoredSize, buffer)
	p.source.Extend(end - chunk.Start - chunk.StoredSize)
	return err
}

func (p *pageReader) hasLargeBuffers() bool {
	return max(cap(p.source.Buffer()), cap(p.expanded), cap(*p.values.StringBuffer())) > smallChunkBytes
}

// nextPage reads one page. If it is a data page, its slots are then left.
func (p *pageReader) nextPage() error {
	page := metadata.ReadPage(&p.source)
	stored := p.source.Take(page.StoredSize, p.arena)
	switch {
	case p.source.Err() != nil:
		return p.source.Err()
	case page.HasChecksum && crc32.ChecksumIEEE(stored) != page.Checksum:
		return fault.Data.Errorf("a page does not match its checksum")
	case exceedsChunk(&page, p.chunk):
		return fault.Data.Errorf("a page claims %d bytes, and all pages together %d", page.Size, p.chunk.Size)
	}
	var err error
	switch page.Type {
	case format.DictionaryPage:
		buffer := &p.expanded
		if decode.IsBytes(p.leaf.physical) {
			buffer = p.values.StringBuffer()
		}
		if stored, err = p.expand(buffer, stored, page.Size); err != nil {
			return err
		}
		return p.values.LoadDictionary(page.Encoding, stored, page.Count)
	case format.DataPage:
		err = p.startV1(&page, stored)
	case format.DataPageV2:
		err = p.startV2(&page, stored)
	default:
		return nil // the format lets readers pass over other pages
	}
	if int64(page.Count) > p.unpaged {
		return fault.Data.Errorf("the pages hold more than the %d values that the footer states", p.chunk.Count)
	}
	p.unpaged -= int64(page.Count)
	p.left, p.encoding, p.numbers, p.strings = page.Count, page.Encoding, nil, nil
	return err
}

func (p *pageReader) expand(buffer *[]byte, stored []byte, size int) (_ []byte, err error) {
	codec := format.CompressionCodec(p.chunk.Codec)
	if codec == format.Uncompressed {
		if len(stored) != size {
			return nil, fault.Data.Errorf("an uncompressed page of %d bytes claims to hold %d", len(stored), size)
		}
		return stored, nil
	}
	*buffer, err = p.decompressor.Expand(p.arena, *buffer, codec, stored, size)
	return *buffer, err
}

func (p *pageReader) startV1(page *metadata.Page, stored []byte) error {
	data, err := p.expand(&p.expanded, stored, page.Size)
	if err != nil {
		return err
	}
	if data, err = p.repetition.ResetV1(data, p.maxRepeat, page.RepetitionEncoding, page.Count); err != nil {
		return err
	}
	p.encoded, err = p.definition.ResetV1(data, p.leaf.valueLevel, page.DefinitionEncoding, page.Count)
	return err
}

func (p *pageReader) startV2(page *metadata.Page, stored []byte) (err error) {
	levels := page.RepetitionBytes + page.DefinitionBytes
	if levels > min(len(stored), page.Size) {
		return fault.Data.Errorf("a page's levels claim more bytes than it has")
	}
	p.repetition.Reset(stored[:page.RepetitionBytes], p.maxRepeat)
	p.definition.Reset(stored[page.RepetitionBytes:levels], p.leaf.valueLevel)
	if p.encoded = stored[levels:]; !page.Uncompressed {
		p.encoded, err = p.expand(&p.expanded, p.encoded, page.Size-levels)
	}
	return err
}

// startValues readies p.numbers or p.strings, whichever the column has.
func (p *pageReader) startValues() (err error) {
	switch {
	case p.numbers != nil || p.strings != nil:
	case decode.IsBytes(p.leaf.physical):
		p.strings, err = p.values.Strings(p.encoding, p.encoded)
	default:
		p.numbers, err = p.values.Numbers(p.encoding, p.encoded)
	}
	return err
}
