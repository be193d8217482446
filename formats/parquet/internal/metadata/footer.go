package metadata

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/stream"
)

// What a reader keeps on the heap for each of these, with its lists' room to grow. Names and chunks come on top.
const (
	groupBytes = 128
	nodeBytes  = 320
)

// Footer is what a scan needs of a file's metadata.
type Footer struct {
	Schema *Node
	Groups []RowGroup
	// These are right even if the schema and the groups found no room.
	GroupCount, Records, HeapBytes int64
	// Spark wrote early dates and timestamps, or those in INT96, by the Julian calendar.
	JulianTimes, JulianInt96 bool
}

// RowGroup describes consecutive records.
type RowGroup struct {
	First, Records int64
	chunks         []byte // varints, in about a tenth of the room that the footer gives them
	leaves         int
}

// Chunk describes one leaf column of a row group. Its numbers are as the file claims them.
type Chunk struct {
	Start            int64
	Size, StoredSize int64 // before and after compression
	Count            int64 // of levels
	Codec            int64
	Flags            int64
}

// The flags of a chunk.
const (
	HasDictionary = 1 << iota
	Encrypted
	Elsewhere // its pages are in another file
)

const chunkNumbers = 6

func (c *Chunk) numbers() [chunkNumbers]*int64 {
	return [...]*int64{&c.Start, &c.Size, &c.StoredSize, &c.Count, &c.Codec, &c.Flags}
}

// Chunk returns the chunk of the schema's leaf with this index.
func (g *RowGroup) Chunk(leaf int) (c Chunk) {
	rest := g.chunks
	for skip := leaf * chunkNumbers; skip > 0; rest = rest[1:] {
		skip -= int(^rest[0] >> 7)
	}
	for _, number := range c.numbers() {
		u, n := binary.Uvarint(rest)
		*number, rest = int64(u), rest[n:]
	}
	return c
}

// ReadFooter parses a file's metadata. The stream's buffer must hold 16 KiB, or all of it.
// If the footer's HeapBytes exceed room, it has neither schema nor groups.
func ReadFooter(in *stream.Reader, room int64) (*Footer, error) {
	p := parser{Reader: in, wire: wireStruct, room: room}
	var (
		footer    Footer
		leaves    int
		hasGroups bool
	)
	for id := range p.fields() {
		switch id {
		case 2:
			footer.Schema, leaves = p.readSchema()
		case 4:
			p.readGroups(&footer)
			hasGroups = true
		case 5:
			p.readProperties(&footer)
		}
	}
	if footer.HeapBytes = p.heapBytes; p.heapBytes > room {
		footer.Schema, footer.Groups = nil, nil
		return &footer, p.Err()
	}
	if footer.Schema == nil || !hasGroups {
		p.failf("the schema or the row groups are missing")
	}
	for i, group := range footer.Groups {
		if group.Records > 0 && group.leaves != leaves {
			p.failf("row group %d has %d columns, and the schema has %d", i+1, group.leaves, leaves)
		}
	}
	return &footer, p.Err()
}

// readProperties looks for Spark's word on its calendar among the file's keys and values.
func (p *parser) readProperties(footer *Footer) {
	for range p.items() {
		var key, value string
		for id := range p.fields() {
			switch id {
			case 1:
				key = p.shortText()
			case 2:
				value = p.shortText()
			}
		}
		old := func(versions ...string) bool {
			return key == "org.apache.spark.version" && slices.ContainsFunc(versions, func(v string) bool { return strings.HasPrefix(value, v) })
		}
		footer.JulianTimes = footer.JulianTimes || key == "org.apache.spark.legacyDateTime" || old("2.")
		footer.JulianInt96 = footer.JulianInt96 || key == "org.apache.spark.legacyINT96" || old("2.", "3.0.")
	}
}

func (p *parser) readGroups(footer *Footer) {
	footer.Groups, footer.GroupCount, footer.Records = nil, 0, 0
	var packed []byte
	for range p.items() {
		group := RowGroup{First: footer.Records, Records: -1}
		for id := range p.fields() {
			switch id {
			case 1:
				packed, group.leaves = packed[:0], 0
				for range p.items() {
					chunk, before := p.readChunk(), len(packed)
					for _, number := range chunk.numbers() {
						packed = binary.AppendUvarint(packed, uint64(*number))
					}
					// A quarter more, since the heap rounds sizes up.
					if size := len(packed) - before; !p.keep(size + size/4) {
						packed = packed[:0]
					}
					group.leaves++
				}
				group.chunks = bytes.Clone(packed)
			case 3:
				group.Records = p.int()
			}
		}
		if group.Records < 0 || group.Records > math.MaxInt64-group.First {
			p.failf("row group %d claims %d rows", footer.GroupCount+1, group.Records)
		}
		footer.GroupCount, footer.Records = footer.GroupCount+1, footer.Records+group.Records
		if p.keep(groupBytes) {
			footer.Groups = append(footer.Groups, group)
		}
	}
}

// readChunk accepts a chunk without details, since only a scan of its column needs them.
func (p *parser) readChunk() (c Chunk) {
	for id := range p.fields() {
		switch id {
		case 1:
			if p.name() != "" {
				c.Flags |= Elsewhere
			}
		case 3:
			p.readChunkDetails(&c)
		case 8, 9:
			c.Flags |= Encrypted
		}
	}
	return c
}

func (p *parser) readChunkDetails(c *Chunk) {
	var dictionary int64
	for id := range p.fields() {
		switch id {
		case 2:
			for range p.items() {
				if p.encoding() == format.RLEDictionary {
					c.Flags |= HasDictionary
				}
			}
		case 4:
			c.Codec = p.int()
		case 5:
			c.Count = p.int()
		case 6:
			c.Size = p.int()
		case 7:
			c.StoredSize = p.int()
		case 9:
			c.Start = p.int()
		case 11:
			dictionary = p.int()
		}
	}
	if dictionary > 0 && dictionary < c.Start { // some writers say 0 for none
		c.Start = dictionary
	}
}
