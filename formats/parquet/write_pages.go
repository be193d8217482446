package parquet

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/deltapack"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

const (
	// The bounds of a page's values before encoding, at 8 bytes a number. The
	// largest keeps a worker's buffers in its second-level cache.
	smallestPageBytes = 256
	largestPageBytes  = 256 << 10

	// A level takes at most two bits, and a page has one per 8 bytes of values.
	levelRoom    = largestPageBytes/8/4 + 64
	lengthPrefix = 4 // before a PLAIN string, and before levels
)

// PageSink takes what a [PageEncoder] makes: page sets, each with the same
// entries in one page of every column.
type PageSink interface {
	// Page takes a column's page, header included, as parts that are valid only during the call.
	Page(column int, parts [][]byte) error
	// EndSet follows the pages of a set. One that starts inside a record has no page of row ids.
	EndSet(summary PageSummary) error
}

// PageEncoder turns rows into compressed data pages. It belongs to one worker.
//
// A row group is any sequence of page sets that starts and ends with a record,
// written column by column.
type PageEncoder struct {
	schema    *ResultSchema
	pageBytes int
	codec     *pageCodec

	body     []byte   // levels, then values
	repeated []uint64 // a row id for each entry, in COO
	parts    [][]byte
	header   format.PageHeader
	encoded  bytes.Buffer // the header
	thrift   *thrift.Encoder
}

func pageBodyRoom() int { return levelRoom + deltapack.MaxLen(largestPageBytes/8) }

// EncoderMemory returns the bytes that a [PageEncoder] takes from its arena.
func (s *ResultSchema) EncoderMemory() int64 {
	return int64(pageBodyRoom() + s.repeatedBytes() + pageCodecs[s.Codec].memory())
}

func (s *ResultSchema) repeatedBytes() int {
	if s.COO {
		return largestPageBytes
	}
	return 0
}

// NewPageEncoder returns an encoder whose page sets are small enough to make
// row groups of about groupBytes.
func NewPageEncoder(arena *memory.Arena, schema *ResultSchema, groupBytes int64) (*PageEncoder, error) {
	e := &PageEncoder{
		schema:    schema,
		pageBytes: int(min(max(groupBytes/4, smallestPageBytes), largestPageBytes)),
		codec:     newPageCodec(arena, pageCodecs[schema.Codec]),
		body:      memory.Make[byte](arena, pageBodyRoom()),
		repeated:  memory.Make[uint64](arena, schema.repeatedBytes()/8),
	}
	e.thrift = thrift.NewEncoder(new(thrift.CompactProtocol).NewWriter(&e.encoded))
	return e, arena.Err()
}

// Encode passes all of rows to the sink, and keeps nothing back.
func (e *PageEncoder) Encode(rows *column.Rows, sink PageSink) error {
	for row, from := 0, 0; from < len(rows.Values); {
		c := e.cut(rows, row, from)
		if err := e.encodeSet(rows, c, sink); err != nil {
			return err
		}
		if row, from = c.last, c.to; from == int(rows.Ends[row]) {
			row++
		}
	}
	return nil
}

func (e *PageEncoder) encodeSet(rows *column.Rows, c pageCut, sink PageSink) error {
	entries, records := c.to-c.from, c.last-c.first+1
	set := PageSummary{Rows: int64(records), Entries: int64(entries), MidRecord: e.midRecord(c)}
	if c.skipped > 0 {
		set.Rows--
	}
	emit := func(column, count, levels int, values ...[]byte) error {
		if err := e.assemble(column, count, levels, values, &set); err != nil {
			return err
		}
		return sink.Page(column, e.parts)
	}

	levels := 0 // both lists have the same, so they stay in e.body
	if !e.schema.COO {
		levels = len(appendListLevels(e.body[:0], c, c.innerEnds(rows), set.MidRecord))
	}
	// Values go first, since their size decides whether ids are worth compressing.
	if !e.schema.NoValues {
		values, err := e.encodeValues(e.body[levels:], rows, c)
		if err != nil {
			return err
		}
		if err := emit(resultValue, entries, levels, values); err != nil {
			return err
		}
	}

	if err := emit(resultCol, entries, levels, encodeIDs(e.body[levels:], e.schema.Col, &rows.Cols, c.from, c.to)...); err != nil {
		return err
	}
	var ascending []uint32
	if e.schema.ColsSorted {
		ascending = c.innerEnds(rows)
	}
	set.columns[resultCol].ids = rangeOfIDs(e.schema.Col, &rows.Cols, c.from, c.to, ascending)

	var err error
	if e.schema.COO {
		err = emit(resultRow, entries, 0, e.repeatedRowIDs(rows, c)...)
	} else if !set.MidRecord {
		err = emit(resultRow, records, 0, encodeIDs(e.body, e.schema.Row, &rows.IDs, c.first, c.last+1)...)
	}
	if err != nil {
		return err
	}
	rowCuts := []uint32{}
	if e.schema.Shuffled {
		rowCuts = nil
	}
	set.columns[resultRow].ids = rangeOfIDs(e.schema.Row, &rows.IDs, c.first, c.last+1, rowCuts)
	return sink.EndSet(set)
}

// assemble leaves in e.parts the page whose body is e.body[:levels], then values.
func (e *PageEncoder) assemble(column, count, levels int, values [][]byte, set *PageSummary) (err error) {
	raw := levels + lengthOfParts(values)
	if e.parts, err = e.codec.compress(append(e.parts[:0], nil), e.body, levels, values, set.Bytes()); err != nil {
		return err
	}
	stored, checksum := lengthOfParts(e.parts), checksumOfParts(e.parts)
	if stored > math.MaxInt32 {
		return fault.Data.Errorf("an id of about %d bytes is too long for a Parquet page (use shorter ids)", raw)
	}
	e.header = format.PageHeader{
		Type: format.DataPage, UncompressedPageSize: int32(raw), CompressedPageSize: int32(stored), CRC: int32(checksum),
		DataPageHeader: thrift.New(format.DataPageHeader{
			NumValues: int32(count), Encoding: e.schema.encoding(column),
			DefinitionLevelEncoding: format.RLE, RepetitionLevelEncoding: format.RLE,
		}),
	}
	e.encoded.Reset()
	if err := e.thrift.Encode(&e.header); err != nil {
		return fmt.Errorf("cannot encode a page header: %w", err)
	}
	e.parts[0] = e.encoded.Bytes()
	set.columns[column] = columnSummary{values: int64(count), rawBytes: int64(e.encoded.Len() + raw), storedBytes: int64(e.encoded.Len() + stored)}
	return nil
}

func lengthOfParts(parts [][]byte) (n int) {
	for _, part := range parts {
		n += len(part)
	}
	return n
}

// appendListLevels appends the repetition levels (0 where a record starts,
// else 1) and the definition levels (all 1) of a list's page.
func appendListLevels(dst []byte, c pageCut, starts []uint32, midRecord bool) []byte {
	entries := c.to - c.from
	run := func(level byte, n int) {
		if n > 0 {
			dst = append(binary.AppendUvarint(dst, uint64(n)<<1), level)
		}
	}
	prefixed := func(write func()) {
		at := len(dst)
		dst = append(dst, make([]byte, lengthPrefix)...)
		write()
		binary.LittleEndian.PutUint32(dst[at:], uint32(len(dst)-at-lengthPrefix))
	}
	prefixed(func() {
		switch {
		case midRecord:
			run(1, entries)
		case entries >= 32*len(starts): // a record's two runs take the bytes of 32 packed levels
			at := c.from
			for _, start := range starts {
				run(0, 1)
				run(1, int(start)-at-1)
				at = int(start)
			}
			run(0, 1)
			run(1, c.to-at-1)
		default:
			size := (entries + 7) / 8
			dst = binary.AppendUvarint(dst, uint64(size)<<1|1)
			packed := dst[len(dst):][:size]
			for i := range packed {
				packed[i] = 0xff
			}
			packed[0] &^= 1
			for _, start := range starts {
				i := start - uint32(c.from)
				packed[i/8] &^= 1 << (i % 8)
			}
			dst = dst[:len(dst)+size]
		}
	})
	prefixed(func() { run(1, entries) })
	return dst
}
