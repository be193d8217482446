package text

import (
	"bytes"
	"math"
	"slices"
	"strconv"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// readPlain reads the lines that start before limit, in one pass over their
// bytes, until the batch is full or a line is in any way unusual. It gives what
// readRecord would, which takes that line.
func (s *scan) readPlain(limit int) {
	r := &s.reader
	data, pos, n, line := r.buffer[:r.whole], r.pos, s.n, r.lines
	delimiter, spaced := int(s.delimiter), s.delimiter == whitespace
	if spaced {
		delimiter = ' '
	}
	if s.long != "" {
		delimiter = -1 // no byte alone is one
	}
	last := len(s.plan) - 1
	s.lineTraits = 0
lines:
	for pos < limit && n < s.room {
		i := pos
		for field, c := range s.plan {
			switch {
			case c == nil || c.kind == column.String:
				i = s.plainText(c, data, i, n)
			case c.kind == column.Float:
				i = s.plainFloat(c, data, i, n)
			default:
				const mostDigits = 18
				negative := data[i] == '-' && c.kind == column.Int
				if negative {
					i++
				}
				start, word := i, uint64(0)
				for ; isDigit(data[i]); i++ {
					word = 10*word + uint64(data[i]-'0')
				}
				if uint(i-start-1) >= mostDigits || data[start] == '0' && (negative || i > start+1) {
					break lines
				}
				if negative {
					word = -word
				}
				c.Words[n] = word
			}
			switch {
			case i < 0:
				break lines
			case field == last:
			case spaced && isBlank(data[i]):
				i = skipBlanks(data, i+1)
			case int(data[i]) == delimiter:
				i++
			case s.long != "" && data[i] == s.delimiter && startsWith(data[i:], s.long):
				i += len(s.long)
			default:
				break lines
			}
		}
		if !isLineEnd(data[i]) {
			break
		}
		s.lines[n] = line
		s.traits |= s.lineTraits
		pos, n, line = afterLineEnd(data, i), n+1, line+1
	}
	r.pos, s.n, r.lines = pos, n, line
}

// startsWith calls nothing, which lets readPlain keep its variables in registers.
func startsWith(data []byte, prefix string) bool {
	for i := range len(prefix) {
		if data[i] != prefix[i] { // at the latest at the line end, which no delimiter has
			return false
		}
	}
	return true
}

// plainText takes a field with no padding, line end or inner quote, and for an
// id nothing beyond ASCII. It returns the position after it, or -1.
func (s *scan) plainText(c *slot, data []byte, i, n int) int {
	var all byte
	start, stop, least := i, s.delimiter, byte(' ')
	quoted := s.isQuote(data[i])
	if quoted {
		start, stop = i+1, s.quote
	} else if stop == whitespace {
		least++
	}
	for i = start; data[i] >= least && data[i] != stop; i++ {
		all |= data[i]
	}
	text := data[start:i]
	if quoted {
		if data[i] != stop || s.backslash && bytes.IndexByte(text, '\\') >= 0 {
			return -1
		}
		i++
	}
	if len(text) == 0 {
		if c != nil || s.delimiter == whitespace || s.plan[0] == nil && (start == 0 || isLineEnd(data[start-1])) {
			return -1
		}
		return i
	}
	if !quoted && (s.unusual[text[0]] || text[len(text)-1] == ' ') {
		return -1
	}
	if c == nil {
		return i
	}
	end := c.used(n)
	if all >= 0x80 || end+len(text) > column.BatchBytes || s.provisionalHeader > 0 || string(text) == c.name ||
		endsInExponent(text) || isNullMark(text) || slices.Contains(s.set.NullValues, asString(text)) {
		return -1
	}
	c.Ends[n] = uint32(end + copy(c.Bytes[end:], text))
	return i
}

var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19}

// plainFloat takes digits with perhaps a decimal mark and an exponent. It returns the position after them, or -1.
func (s *scan) plainFloat(c *slot, data []byte, i, n int) int {
	start, negative := i, data[i] == '-'
	if negative {
		i++
	}
	first, digits := i, uint64(0)
	for ; isDigit(data[i]); i++ {
		digits = 10*digits + uint64(data[i]-'0')
	}
	whole, places, mark := i-first, 0, data[i]
	isComma := mark == ',' && s.delimiter != ',' && s.market == nil
	if mark == '.' || isComma {
		for i++; isDigit(data[i]); i++ {
			digits, places = 10*digits+uint64(data[i]-'0'), places+1
		}
		if places == 0 || s.set.decimal != "" && s.set.decimal[0] != mark {
			return -1
		}
	}
	exact := whole+places < len(powersOfTen) && digits <= 1<<53
	hasExponent := data[i]|0x20 == 'e'
	if hasExponent {
		for i++; isDigit(data[i]) || data[i] == '-' || data[i] == '+'; {
			i++
		}
	}
	// The traits count only if the field ends here.
	if next := data[i]; whole == 0 || i-start > maxNumber || !isLineEnd(next) && !isBlank(next) && next != s.delimiter {
		return -1
	}
	if places > 0 {
		trait := decimalPoint
		if places == 3 && whole <= 3 && data[first] != '0' && !hasExponent {
			trait = doubtfulPoint
		}
		if isComma {
			trait <<= 1
		}
		s.lineTraits = trait
	} else {
		s.lineTraits = wholeNumber
	}
	var value float64
	if exact && !hasExponent { // both operands are exact, so the division rounds once
		if value = float64(digits) / powersOfTen[places]; negative {
			value = -value
		}
	} else {
		var err error
		if value, err = strconv.ParseFloat(asString(data[start:i]), 64); err != nil {
			return -1
		}
	}
	c.Words[n] = math.Float64bits(value)
	return i
}
