package text

import (
	"bytes"
	"encoding/hex"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/result"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

const (
	// A text result has one stream, of lines.
	lineStream = 0

	linePageBytes = result.LargestPage
	idPieceBytes  = 4 << 10 // a longer id is spelt in pieces
	// lineRoom holds a piece of an id at two characters a byte, and all numbers and punctuation of a line.
	lineRoom = 2*idPieceBytes + 256
)

// lineFormat writes an entry on each line.
type lineFormat struct {
	*result.Schema
	codec     result.Codec
	separator byte
	lineEnd   string
	guard     bool // against formulas
}

func (f *lineFormat) EncoderMemory() int64 {
	return int64(linePageBytes + result.LargestPage + f.codec.Memory(linePageBytes))
}

func (f *lineFormat) NewEncoder(arena *memory.Arena, groupBytes int64) result.Encoder {
	return &lineEncoder{
		lineFormat: f, groupBytes: groupBytes, compressor: f.codec.NewCompressor(arena, linePageBytes),
		page: memory.Make[byte](arena, linePageBytes), values: memory.Make[byte](arena, result.LargestPage),
	}
}

type lineEncoder struct {
	*lineFormat
	groupBytes   int64
	compressor   *result.Compressor
	page, values []byte

	sink result.Sink
	set  result.Summary
	err  error // the sink's first
}

func (e *lineEncoder) Encode(rows *column.Rows, sink result.Sink) error {
	e.sink = sink
	return e.EachCut(rows, e.groupBytes, func(c result.Cut) error {
		values, err := e.Values(e.values, rows, c)
		if err != nil {
			return err
		}
		e.set = c.Summary()
		if e.flush(e.appendLines(e.page[:0], rows, c, values)); e.err != nil {
			return e.err
		}
		return sink.EndSet(e.set)
	})
}

// flush passes a page on, and returns it empty.
func (e *lineEncoder) flush(page []byte) []byte {
	if e.err == nil {
		e.err = e.compressor.Emit(e.sink, &e.set, lineStream, page)
	}
	return page[:0]
}

// withRoom returns a page that has lineRoom left.
func (e *lineEncoder) withRoom(page []byte) []byte {
	if len(page) > linePageBytes-lineRoom {
		return e.flush(page)
	}
	return page
}

func (e *lineEncoder) appendLines(page []byte, rows *column.Rows, c result.Cut, values []byte) []byte {
	integers, floats, singles := memory.Cast[int64](values), memory.Cast[float64](values), memory.Cast[float32](values)
	valueType, at := e.TypeOf(result.Value), c.From
	var room [32]byte
	for row, entries := range c.Spans(rows) {
		var number []byte // an integer row id is spelt once
		if !e.Row.IsBytes() {
			number = appendWord(room[:0], e.Row, rows.IDs.Word(row))
		}
		for end := at + entries; at < end; at++ {
			if page = e.withRoom(page); number != nil {
				*(*[len(room)]byte)(page[len(page):cap(page)]) = room // quicker than a copy of any length
				page = page[:len(page)+len(number)]
			} else {
				page = e.appendBytesID(page, e.Row, rows.IDs.At(row))
			}
			if page = append(page, e.separator); e.Col.IsBytes() {
				page = e.appendBytesID(page, e.Col, rows.Cols.At(at))
			} else if offsets := rows.Cols.Offsets; len(offsets) > 0 {
				page = appendWord(page, e.Col, rows.Cols.Base+uint64(offsets[at]))
			} else {
				page = appendWord(page, e.Col, rows.Cols.Words[at])
			}
			switch i := at - c.From; {
			case e.NoValues:
			case valueType == column.Int:
				page = appendWord(append(page, e.separator), column.Int, uint64(integers[i]))
			case e.FloatBits == 32:
				page = appendShortestFloat(append(page, e.separator), float64(singles[i]), 32)
			default:
				page = appendShortestFloat(append(page, e.separator), floats[i], 64)
			}
			for i := range len(e.lineEnd) {
				page = append(page, e.lineEnd[i])
			}
		}
	}
	return page
}

// appendBytesID spells a UUID as usual, binary as \x and hex digits, and a string in quotes.
func (e *lineEncoder) appendBytesID(page []byte, t column.Type, id []byte) []byte {
	switch t {
	case column.UUID:
		page = hex.AppendEncode(page, id[:4])
		for _, group := range [...][]byte{id[4:6], id[6:8], id[8:10], id[10:]} {
			page = hex.AppendEncode(append(page, '-'), group)
		}
		return page
	case column.Binary:
		page = append(page, `\x`...)
		for piece := range slices.Chunk(id, idPieceBytes) {
			page = hex.AppendEncode(e.withRoom(page), piece)
		}
		return page
	}
	if page = append(page, '"'); e.guard && needsFormulaGuard(id) {
		page = append(page, '\'')
	}
	for piece := range slices.Chunk(id, idPieceBytes) {
		page = appendDoublingQuotes(e.withRoom(page), piece)
	}
	return append(page, '"')
}

func appendDoublingQuotes(dst, s []byte) []byte {
	for {
		quote := bytes.IndexByte(s, '"')
		if quote < 0 {
			return append(dst, s...)
		}
		dst, s = append(append(dst, s[:quote+1]...), '"'), s[quote+1:]
	}
}

// needsFormulaGuard reports whether s starts like a formula, after any
// apostrophes. Skipping those is what lets a reader take the guard off again.
func needsFormulaGuard(s []byte) bool {
	for _, c := range s {
		switch c {
		case '=', '+', '-', '@', '\t', '\r':
			return true
		case '\'':
		default:
			return false
		}
	}
	return false
}
