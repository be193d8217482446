package arrow

import (
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/result"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// A result's streams: first the elements of each column, under the column's
// number, and then the lengths from which a batch's offsets are summed.
//
// Offsets count from the start of a batch, which a worker does not know. So it
// writes each length as a uint32, never compressed: twice the length, plus 1 if
// it only extends the one before, as the rest of a record does.
const (
	idLengthStreams  = result.Value + 1 // plus result.Row or result.Col
	listLengthStream = idLengthStreams + 2
)

// resultFormat writes a group as one record batch.
type resultFormat struct {
	*result.Schema
	codec result.Codec
}

// NewResultFormat returns the writer of IPC files. The schema's codec is none or zstd.
func NewResultFormat(schema *result.Schema) result.Format {
	return &resultFormat{schema, result.Codecs[schema.Codec]}
}

const (
	pageElements = result.LargestPage / 8
	pageRoom     = 16 * pageElements // a UUID for each
)

func (f *resultFormat) EncoderMemory() int64 {
	return int64(pageRoom + 4*pageElements + f.codec.Memory(pageRoom))
}

func (f *resultFormat) NewEncoder(arena *memory.Arena, groupBytes int64) result.Encoder {
	return &resultEncoder{
		schema: f.Schema, groupBytes: groupBytes, compressor: f.codec.NewCompressor(arena, pageRoom),
		page: memory.Make[byte](arena, pageRoom), lengths: memory.Make[uint32](arena, pageElements),
	}
}

type resultEncoder struct {
	schema     *result.Schema
	groupBytes int64
	compressor *result.Compressor
	page       []byte
	lengths    []uint32

	sink result.Sink
	set  result.Summary
}

func (e *resultEncoder) Encode(rows *column.Rows, sink result.Sink) error {
	e.sink = sink
	return e.schema.EachCut(rows, e.groupBytes, func(c result.Cut) error {
		e.set = c.Summary()
		if err := e.encodeRows(rows, c); err != nil {
			return err
		}
		if err := e.encodeIDs(result.Col, &rows.Cols, c.From, c.To); err != nil {
			return err
		}
		if err := e.encodeValues(rows, c); err != nil {
			return err
		}
		return sink.EndSet(e.set)
	})
}

func (e *resultEncoder) encodeValues(rows *column.Rows, c result.Cut) error {
	if e.schema.NoValues {
		return nil
	}
	values, err := e.schema.Values(e.page, rows, c)
	if err != nil {
		return err
	}
	return e.emit(result.Value, c.To-c.From, values, nil)
}

func (e *resultEncoder) encodeRows(rows *column.Rows, c result.Cut) error {
	if e.schema.COO {
		return e.repeatRowIDs(rows, c)
	}
	lengths := e.lengths[:0]
	for _, entries := range c.Spans(rows) {
		lengths = append(lengths, uint32(entries)<<1)
	}
	if c.MidRecord {
		lengths[0] |= 1
		return e.emitLengths(listLengthStream, lengths)
	}
	if err := e.emitLengths(listLengthStream, lengths); err != nil {
		return err
	}
	return e.encodeIDs(result.Row, &rows.IDs, c.First, c.Last+1)
}

// repeatRowIDs encodes a row id for each entry of the cut.
func (e *resultEncoder) repeatRowIDs(rows *column.Rows, c result.Cut) error {
	if c.To-c.From == 1 { // it may be longer than a page
		return e.encodeIDs(result.Row, &rows.IDs, c.First, c.First+1)
	}
	if !e.schema.Row.IsBytes() {
		words := memory.Cast[uint64](e.page)[:0]
		for row, entries := range c.Spans(rows) {
			for id := rows.IDs.Word(row); entries > 0; entries-- {
				words = append(words, id)
			}
		}
		return e.emitWords(result.Row, words)
	}
	page, lengths := e.page[:0], e.lengths[:0]
	for row, entries := range c.Spans(rows) {
		for id := rows.IDs.At(row); entries > 0; entries-- {
			page, lengths = append(page, id...), append(lengths, uint32(len(id))<<1)
		}
	}
	return e.emit(result.Row, len(lengths), page, lengths)
}

func (e *resultEncoder) encodeIDs(c int, ids *column.IDs, from, to int) error {
	switch {
	case len(ids.Offsets) > 0:
		words := memory.Cast[uint64](e.page)[:to-from]
		for i, offset := range ids.Offsets[from:to] {
			words[i] = ids.Base + uint64(offset)
		}
		return e.emitWords(c, words)
	case len(ids.Words) > 0:
		return e.emitWords(c, ids.Words[from:to])
	}
	start := ids.Ends[from] - uint32(len(ids.At(from)))
	lengths, at := e.lengths[:0], start
	for _, end := range ids.Ends[from:to] {
		lengths, at = append(lengths, (end-at)<<1), end
	}
	return e.emit(c, to-from, ids.Bytes[start:at], lengths)
}

// emitWords passes on ids at the width of their type. They may lie at the start of e.page.
func (e *resultEncoder) emitWords(c int, words []uint64) error {
	switch e.schema.TypeOf(c) {
	case column.Date:
		days := memory.Cast[uint32](e.page)[:len(words)]
		for i, word := range words {
			days[i] = uint32(word)
		}
		return e.emit(c, len(words), memory.Bytes(days), nil)
	case column.Bool: // for a [bitWriter], and so never compressed
		for i, word := range words {
			e.page[i] = byte(word)
		}
		n := int64(len(words))
		e.set.Streams[c] = result.Stream{Elements: n, RawBytes: n, StoredBytes: n}
		return e.sink.Page(c, [][]byte{e.page[:n]})
	}
	return e.emit(c, len(words), memory.Bytes(words), nil)
}

// emit passes on a column's elements, and their lengths if its type has offsets.
func (e *resultEncoder) emit(c, elements int, page []byte, lengths []uint32) error {
	e.set.Streams[c].Elements = int64(elements)
	if err := e.compressor.Emit(e.sink, &e.set, c, page); err != nil || !hasOffsets(e.schema.TypeOf(c)) {
		return err
	}
	return e.emitLengths(idLengthStreams+c, lengths)
}

func (e *resultEncoder) emitLengths(stream int, lengths []uint32) error {
	size := int64(4 * len(lengths))
	e.set.Streams[stream] = result.Stream{RawBytes: size, StoredBytes: size}
	return e.sink.Page(stream, [][]byte{memory.Bytes(lengths)})
}

func hasOffsets(t column.Type) bool { return t == column.String || t == column.Binary }
