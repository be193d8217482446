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
	"github.com/sage-pipe/sage-pipe/formats/result"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

const (
	// A level takes at most two bits, and a page has one per 8 bytes of values.
	levelRoom    = result.LargestPage/8/4 + 64
	lengthPrefix = 4 // before a PLAIN string, and before levels
)

// pageEncoder turns rows into compressed data pages. It belongs to one worker.
//
// A row group is any sequence of page sets that starts and ends with a record,
// written column by column.
type pageEncoder struct {
	schema     *resultFormat
	groupBytes int64
	codec      pageCodec

	body    []byte   // levels, then values
	words   []uint64 // a row id for each entry in COO, or ids that have been divided
	parts   [][]byte
	header  format.PageHeader
	encoded bytes.Buffer // the header
	thrift  *thrift.Encoder
}

func pageBodyRoom() int { return levelRoom + deltapack.MaxLen(result.LargestPage/8) }

func (s *resultFormat) EncoderMemory() int64 {
	return int64(pageBodyRoom() + s.wordBytes() + s.codec.Memory(pageBodyRoom()))
}

func (s *resultFormat) wordBytes() int {
	if s.COO || s.WholeMicros[result.Row] || s.WholeMicros[result.Col] {
		return result.LargestPage
	}
	return 0
}

func (s *resultFormat) NewEncoder(arena *memory.Arena, groupBytes int64) result.Encoder {
	e := &pageEncoder{
		schema:     s,
		groupBytes: groupBytes,
		codec:      pageCodec{s.codec.NewCompressor(arena, pageBodyRoom()), s.codecRule},
		body:       memory.Make[byte](arena, pageBodyRoom()),
		words:      memory.Make[uint64](arena, s.wordBytes()/8),
	}
	e.thrift = thrift.NewEncoder(new(thrift.CompactProtocol).NewWriter(&e.encoded))
	return e
}

func (e *pageEncoder) Encode(rows *column.Rows, sink result.Sink) error {
	return e.schema.EachCut(rows, e.groupBytes, func(c result.Cut) error { return e.encodeSet(rows, c, sink) })
}

// encodeSet makes a page of each column. A set that starts inside a record has no page of row ids.
func (e *pageEncoder) encodeSet(rows *column.Rows, c result.Cut, sink result.Sink) error {
	entries, records, set := c.To-c.From, c.Last-c.First+1, c.Summary()
	emit := func(column, count, levels int, values ...[]byte) error {
		if err := e.assemble(column, count, levels, values, &set); err != nil {
			return err
		}
		return sink.Page(column, e.parts)
	}

	levels := 0 // both lists have the same, so they stay in e.body
	if !e.schema.COO {
		levels = len(appendListLevels(e.body[:0], c, c.InnerEnds(rows), set.MidRecord))
	}
	// Values go first, since their size decides whether ids are worth compressing.
	if !e.schema.NoValues {
		values, err := e.encodeValues(e.body[levels:], rows, c)
		if err != nil {
			return err
		}
		if err := emit(result.Value, entries, levels, values); err != nil {
			return err
		}
	}

	if err := emit(result.Col, entries, levels, e.encodeIDs(e.body[levels:], result.Col, &rows.Cols, c.From, c.To)...); err != nil {
		return err
	}
	var ascending []uint32
	if e.schema.ColsSorted {
		ascending = c.InnerEnds(rows)
	}
	set.Streams[result.Col].IDs = rangeOfIDs(e.schema.Col, &rows.Cols, c.From, c.To, ascending)

	var err error
	if e.schema.COO {
		err = emit(result.Row, entries, 0, e.repeatedRowIDs(rows, c)...)
	} else if !set.MidRecord {
		err = emit(result.Row, records, 0, e.encodeIDs(e.body, result.Row, &rows.IDs, c.First, c.Last+1)...)
	}
	if err != nil {
		return err
	}
	rowCuts := []uint32{}
	if e.schema.Shuffled {
		rowCuts = nil
	}
	set.Streams[result.Row].IDs = rangeOfIDs(e.schema.Row, &rows.IDs, c.First, c.Last+1, rowCuts)
	return sink.EndSet(set)
}

// assemble leaves in e.parts the page whose body is e.body[:levels], then values.
func (e *pageEncoder) assemble(column, count, levels int, values [][]byte, set *result.Summary) (err error) {
	raw := levels + result.Length(values)
	if e.parts, err = e.codec.compress(append(e.parts[:0], nil), e.body, levels, values, set.Bytes()); err != nil {
		return err
	}
	stored, checksum := result.Length(e.parts), checksumOfParts(e.parts)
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
	set.Streams[column] = result.Stream{Elements: int64(count), RawBytes: int64(e.encoded.Len() + raw), StoredBytes: int64(e.encoded.Len() + stored)}
	return nil
}

// appendListLevels appends the repetition levels (0 where a record starts,
// else 1) and the definition levels (all 1) of a list's page.
func appendListLevels(dst []byte, c result.Cut, starts []uint32, midRecord bool) []byte {
	entries := c.To - c.From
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
			at := c.From
			for _, start := range starts {
				run(0, 1)
				run(1, int(start)-at-1)
				at = int(start)
			}
			run(0, 1)
			run(1, c.To-at-1)
		default:
			size := (entries + 7) / 8
			dst = binary.AppendUvarint(dst, uint64(size)<<1|1)
			packed := dst[len(dst):][:size]
			for i := range packed {
				packed[i] = 0xff
			}
			packed[0] &^= 1
			for _, start := range starts {
				i := start - uint32(c.From)
				packed[i/8] &^= 1 << (i % 8)
			}
			dst = dst[:len(dst)+size]
		}
	})
	prefixed(func() { run(1, entries) })
	return dst
}
