package parquet

import (
	"bytes"
	"encoding/binary"
	"math"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// PageSummary describes consecutive pages of all columns: a page set, or a row group.
type PageSummary struct {
	Rows      int64 // that start here
	Entries   int64
	MidRecord bool // the pages continue a record, so they cannot start a row group
	columns   [ResultColumns]columnSummary
}

type columnSummary struct {
	values, rawBytes, storedBytes int64
	ids                           idRange
}

// Bytes returns the size of the pages in a file.
func (s *PageSummary) Bytes() (size int64) {
	for c := range s.columns {
		size += s.columns[c].storedBytes
	}
	return size
}

// Add extends the summary by the pages that follow.
func (s *PageSummary) Add(next *PageSummary) {
	s.Rows += next.Rows
	s.Entries += next.Entries
	for c := range s.columns {
		to, from := &s.columns[c], &next.columns[c]
		switch {
		case to.values == 0:
			to.ids = from.ids
		case from.values > 0:
			to.ids = idRange{min(to.ids.least, from.ids.least), max(to.ids.most, from.ids.most)}
		}
		to.values += from.values
		to.rawBytes += from.rawBytes
		to.storedBytes += from.storedBytes
	}
}

// statisticBytes is the length at which a string statistic is cut short.
const statisticBytes = 64

// idRange holds the extreme ids as keys that order by bytes. An integer's key
// is big-endian with the sign flipped. A string's is a prefix one byte longer
// than a statistic, which tells whether it was cut.
type idRange struct{ least, most string }

// signFlip returns what to XOR a word with, so that words order as unsigned numbers.
func signFlip(t column.Type) uint64 {
	if t == column.Int {
		return 1 << 63
	}
	return 0
}

// rangeOfIDs returns the range of ids[from:to]. If ends is not nil, the ids
// ascend between those cuts, and only the ones next to a cut are read.
func rangeOfIDs(t column.Type, ids *column.IDs, from, to int, ends []uint32) idRange {
	extremes := func(yield func(int)) {
		if ends == nil {
			for i := from; i < to; i++ {
				yield(i)
			}
			return
		}
		yield(from)
		yield(to - 1)
		for _, end := range ends {
			yield(int(end) - 1)
			yield(int(end))
		}
	}
	if t.IsBytes() {
		least, most := ids.At(from), ids.At(from)
		extremes(func(i int) {
			if id := ids.At(i); bytes.Compare(id, least) < 0 {
				least = id
			} else if bytes.Compare(id, most) > 0 {
				most = id
			}
		})
		key := func(id []byte) string { return string(id[:min(len(id), statisticBytes+1)]) }
		return idRange{key(least), key(most)}
	}
	least, most, flip := uint64(math.MaxUint64), uint64(0), signFlip(t)
	if offsets, words := ids.Offsets, ids.Words; len(offsets) > 0 {
		base := ids.Base ^ flip
		extremes(func(i int) { least, most = min(least, base+uint64(offsets[i])), max(most, base+uint64(offsets[i])) })
	} else {
		extremes(func(i int) { least, most = min(least, words[i]^flip), max(most, words[i]^flip) })
	}
	key := func(word uint64) string { return string(binary.BigEndian.AppendUint64(nil, word)) }
	return idRange{key(least), key(most)}
}

func (r idRange) statistics(t column.Type) format.Statistics {
	least, most := []byte(r.least), []byte(r.most)
	if !t.IsBytes() {
		plain := func(key []byte) []byte {
			return binary.LittleEndian.AppendUint64(nil, binary.BigEndian.Uint64(key)^signFlip(t))
		}
		return format.Statistics{MinValue: plain(least), MaxValue: plain(most)}
	}
	if len(least) > statisticBytes {
		least = shortenStatistic(least, t)
	}
	if len(most) > statisticBytes {
		if most = aboveAllWithPrefix(shortenStatistic(most, t), t); most == nil {
			return format.Statistics{}
		}
	}
	return format.Statistics{MinValue: least, MaxValue: most}
}

// shortenStatistic cuts a key, but not inside a character.
func shortenStatistic(key []byte, t column.Type) []byte {
	n := statisticBytes
	for t == column.String && n > 0 && !utf8.RuneStart(key[n]) {
		n--
	}
	return key[:n]
}

// aboveAllWithPrefix returns a value above all that start with prefix, or nil if there is none.
func aboveAllWithPrefix(prefix []byte, t column.Type) []byte {
	text := t == column.String && utf8.Valid(prefix)
	for len(prefix) > 0 {
		last, size := rune(prefix[len(prefix)-1]), 1
		if text {
			last, size = utf8.DecodeLastRune(prefix)
		}
		prefix = prefix[:len(prefix)-size]
		switch {
		case text && utf8.ValidRune(last+1):
			return utf8.AppendRune(prefix, last+1)
		case !text && last < math.MaxUint8:
			return append(prefix, byte(last+1))
		}
	}
	return nil
}
