package parquet

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/result"
)

// statisticBytes is the length at which a string statistic is cut short.
const statisticBytes = 64

// signFlip returns what to XOR a word with, so that words order as unsigned numbers.
func signFlip(t column.Type) uint64 {
	if t == column.Uint {
		return 0
	}
	return 1 << 63
}

// rangeOfIDs returns the range of ids[from:to]. If ends is not nil, the ids
// ascend between those cuts, and only the ones next to a cut are read.
//
// An integer's key is big-endian with the sign flipped. A string's is a prefix
// one byte longer than a statistic, which tells whether it was cut.
func rangeOfIDs(t column.Type, ids *column.IDs, from, to int, ends []uint32) result.Range {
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
		return result.Range{Least: key(least), Most: key(most)}
	}
	least, most, flip := uint64(math.MaxUint64), uint64(0), signFlip(t)
	if offsets, words := ids.Offsets, ids.Words; len(offsets) > 0 {
		base := ids.Base ^ flip
		extremes(func(i int) { least, most = min(least, base+uint64(offsets[i])), max(most, base+uint64(offsets[i])) })
	} else {
		extremes(func(i int) { least, most = min(least, words[i]^flip), max(most, words[i]^flip) })
	}
	key := func(word uint64) string { return string(binary.BigEndian.AppendUint64(nil, word)) }
	return result.Range{Least: key(least), Most: key(most)}
}

func statisticsOf(r result.Range, t column.Type, divisor int64) format.Statistics {
	least, most := []byte(r.Least), []byte(r.Most)
	if !t.IsBytes() {
		plain := func(key []byte) []byte {
			word := int64(binary.BigEndian.Uint64(key)^signFlip(t)) / divisor
			width := cmp.Or(map[column.Type]int{column.Bool: 1, column.Date: 4}[t], 8)
			return binary.LittleEndian.AppendUint64(nil, uint64(word))[:width]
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
