package parquet

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet/internal/deltapack"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// encodeIDs returns the parts of ids[from:to] encoded. They start dst, or are
// the caller's own bytes.
func encodeIDs(dst []byte, t column.Type, ids *column.IDs, from, to int) [][]byte {
	switch {
	case len(ids.Offsets) > 0:
		return [][]byte{dst[:deltapack.Encode(dst, ids.Base, ids.Offsets[from:to])]}
	case !t.IsBytes():
		return [][]byte{dst[:deltapack.Encode(dst, 0, ids.Words[from:to])]}
	case len(ids.At(from)) > largestPageBytes: // it has a page to itself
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
func (e *PageEncoder) repeatedRowIDs(rows *column.Rows, c pageCut) [][]byte {
	t := e.schema.Row
	if c.to-c.from == 1 {
		return encodeIDs(e.body, t, &rows.IDs, c.first, c.first+1)
	}
	plain := e.body[:0]
	for row, at := c.first, c.from; at < c.to; row++ {
		end := min(c.to, int(rows.Ends[row]))
		if t.IsBytes() {
			for range end - at {
				plain = appendPlainID(plain, t, rows.IDs.At(row))
			}
		} else {
			id, words := rows.IDs.Word(row), e.repeated[at-c.from:end-c.from]
			for i := range words {
				words[i] = id
			}
		}
		at = end
	}
	if t.IsBytes() {
		return [][]byte{plain}
	}
	return encodeIDs(e.body, t, &column.IDs{Words: e.repeated}, 0, c.to-c.from)
}

// encodeValues returns the cut's values encoded, at the start of dst or where they are.
func (e *PageEncoder) encodeValues(dst []byte, rows *column.Rows, c pageCut) ([]byte, error) {
	words := rows.Values[c.from:c.to]
	switch s := e.schema; {
	case s.Float && s.FloatBits == 32:
		for i, value := range memory.Cast[float64](words) {
			if size := math.Abs(value); size >= float32Overflow && size <= math.MaxFloat64 {
				return nil, e.overflowError(rows, c.from+i)
			}
			binary.LittleEndian.PutUint32(dst[4*i:], math.Float32bits(float32(value)))
		}
		return dst[:4*len(words)], nil
	case s.Float:
		return memory.Bytes(words), nil
	case s.FloatBits == 32:
		for i, word := range words {
			binary.LittleEndian.PutUint32(dst[4*i:], math.Float32bits(float32(int64(word))))
		}
		return dst[:4*len(words)], nil
	case s.FloatBits == 64:
		for i, word := range words {
			binary.LittleEndian.PutUint64(dst[8*i:], math.Float64bits(float64(int64(word))))
		}
		return dst[:8*len(words)], nil
	}
	return dst[:deltapack.Encode(dst, 0, words)], nil
}

// float32Overflow is the least number that rounds to infinity as a float32.
const float32Overflow = 0x1p128 - 0x1p103

func (e *PageEncoder) overflowError(rows *column.Rows, entry int) error {
	show := func(t column.Type, ids *column.IDs, i int) any {
		switch t {
		case column.Int:
			return int64(ids.Word(i))
		case column.Uint:
			return ids.Word(i)
		case column.String:
			return fmt.Sprintf("%.100q", ids.At(i))
		}
		return fmt.Sprintf("%.50x", ids.At(i))
	}
	row, _ := slices.BinarySearch(rows.Ends, uint32(entry+1))
	return fault.Data.Errorf("the result at row %v, column %v is %g, too large for a float32 (set output.value_type: float64)",
		show(e.schema.Row, &rows.IDs, row), show(e.schema.Col, &rows.Cols, entry), math.Float64frombits(rows.Values[entry]))
}
