package parquet

import (
	"encoding/binary"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/deltapack"
	"github.com/sage-pipe/sage-pipe/formats/result"
)

// encodeIDs returns the parts of a column's ids[from:to] encoded. They start dst, or are
// the caller's own bytes.
func (e *pageEncoder) encodeIDs(dst []byte, c int, ids *column.IDs, from, to int) [][]byte {
	t := e.schema.TypeOf(c)
	switch divisor := e.schema.divisor(c); {
	case t == column.Bool:
		dst = dst[:(to-from+7)/8]
		clear(dst)
		for i := range to - from {
			dst[i/8] |= byte(ids.Word(from+i)) << (i % 8)
		}
		return [][]byte{dst}
	case t == column.Date:
		for i := range to - from {
			binary.LittleEndian.PutUint32(dst[4*i:], uint32(ids.Word(from+i)))
		}
		return [][]byte{dst[:4*(to-from)]}
	case divisor != 1:
		for i := range to - from {
			e.words[i] = uint64(int64(ids.Word(from+i)) / divisor)
		}
		return [][]byte{dst[:deltapack.Encode(dst, 0, e.words[:to-from])]}
	case len(ids.Offsets) > 0:
		return [][]byte{dst[:deltapack.Encode(dst, ids.Base, ids.Offsets[from:to])]}
	case !t.IsBytes():
		return [][]byte{dst[:deltapack.Encode(dst, 0, ids.Words[from:to])]}
	case len(ids.At(from)) > result.LargestPage: // it has a page to itself
		return [][]byte{binary.LittleEndian.AppendUint32(dst[:0], uint32(len(ids.At(from)))), ids.At(from)}
	}
	dst = dst[:0]
	for i := from; i < to; i++ {
		dst = appendPlainID(dst, t, ids.At(i))
	}
	return [][]byte{dst}
}

func appendPlainID(dst []byte, t column.Type, id []byte) []byte {
	if t != column.UUID {
		dst = binary.LittleEndian.AppendUint32(dst, uint32(len(id)))
	}
	return append(dst, id...)
}

// repeatedRowIDs encodes a row id for each entry of the cut.
func (e *pageEncoder) repeatedRowIDs(rows *column.Rows, c result.Cut) [][]byte {
	t := e.schema.Row
	if c.To-c.From == 1 {
		return e.encodeIDs(e.body, result.Row, &rows.IDs, c.First, c.First+1)
	}
	plain := e.body[:0]
	for row, at := c.First, c.From; at < c.To; row++ {
		end := min(c.To, int(rows.Ends[row]))
		if t.IsBytes() {
			for range end - at {
				plain = appendPlainID(plain, t, rows.IDs.At(row))
			}
		} else {
			id, words := rows.IDs.Word(row), e.words[at-c.From:end-c.From]
			for i := range words {
				words[i] = id
			}
		}
		at = end
	}
	if t.IsBytes() {
		return [][]byte{plain}
	}
	return e.encodeIDs(e.body, result.Row, &column.IDs{Words: e.words}, 0, c.To-c.From)
}

// encodeValues returns the cut's values encoded, at the start of dst or where they are.
func (e *pageEncoder) encodeValues(dst []byte, rows *column.Rows, c result.Cut) ([]byte, error) {
	if e.schema.TypeOf(result.Value) == column.Float {
		return e.schema.Values(dst, rows, c)
	}
	return dst[:deltapack.Encode(dst, 0, rows.Values[c.From:c.To])], nil
}
