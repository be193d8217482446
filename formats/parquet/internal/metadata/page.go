package metadata

import (
	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/stream"
)

// Page is the header of a page of any type.
type Page struct {
	Type             format.PageType
	Size, StoredSize int // before and after compression
	HasChecksum      bool
	Checksum         uint32
	Count            int // of levels, or of a dictionary's entries
	Encoding         format.Encoding

	DefinitionEncoding, RepetitionEncoding format.Encoding // in version 1
	DefinitionBytes, RepetitionBytes       int             // in version 2
	Uncompressed                           bool            // in version 2, whatever the codec
}

// ReadPage parses a page's header. A failure is left in the stream.
func ReadPage(in *stream.Reader) (page Page) {
	p := parser{Reader: in, wire: wireStruct}
	var seen uint
	for id := range p.fields() {
		seen |= 1 << uint64(id)
		switch id {
		case 1:
			page.Type = format.PageType(p.size())
		case 2:
			page.Size = p.size()
		case 3:
			page.StoredSize = p.size()
		case 4:
			page.HasChecksum, page.Checksum = true, uint32(p.int())
		case 5, 7:
			p.readPageV1(&page, id == 5)
		case 8:
			p.readPageV2(&page)
		}
	}
	required := uint(1<<1 | 1<<2 | 1<<3)
	switch page.Type {
	case format.DataPage:
		required |= 1 << 5
	case format.DictionaryPage:
		required |= 1 << 7
	case format.DataPageV2:
		required |= 1 << 8
	default:
	}
	if seen&required != required {
		p.failf("a page's header is incomplete")
	}
	return page
}

// encoding reads an encoding, under its present name.
func (p *parser) encoding() format.Encoding {
	const plainDictionary = 2
	if e := p.int(); e != plainDictionary {
		return format.Encoding(e)
	}
	return format.RLEDictionary
}

// readPageV1 reads the details of a data page, or of a dictionary, which starts alike.
func (p *parser) readPageV1(page *Page, hasLevels bool) {
	for id := range p.fields() {
		switch {
		case id == 1:
			page.Count = p.size()
		case id == 2:
			page.Encoding = p.encoding()
		case id == 3 && hasLevels:
			page.DefinitionEncoding = p.encoding()
		case id == 4 && hasLevels:
			page.RepetitionEncoding = p.encoding()
		}
	}
}

func (p *parser) readPageV2(page *Page) {
	for id := range p.fields() {
		switch id {
		case 1:
			page.Count = p.size()
		case 4:
			page.Encoding = p.encoding()
		case 5:
			page.DefinitionBytes = p.size()
		case 6:
			page.RepetitionBytes = p.size()
		case 7:
			page.Uncompressed = !p.bool()
		}
	}
}
