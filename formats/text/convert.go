package text

import (
	"bytes"
	"fmt"
	"math"
	"unicode/utf8"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

const (
	utf8Growth   = 3 // the most bytes for a character of Windows-1252
	minusSign    = "\u2212"
	noBreakSpace = "\u00a0"
)

// What the fields of one file have shown.
const (
	sawUTF8 = 1 << iota
	sawWindows
	sawTextID // and the bits above it, one for each slot
)

// note records a finding about the file, and returns all so far.
func (s *scan) note(finding uint32) uint32 {
	if seen := s.seen.Load(); seen&finding != 0 {
		return seen
	}
	return s.seen.Or(finding) | finding
}

func (s *scan) refuse(c *slot, text []byte, format string, args ...any) error {
	return atLine(s.line(s.reader.lines), fmt.Errorf("%s is %s, %s", c.name, quote(text), fmt.Sprintf(format, args...)))
}

// addFields puts a record's cells in their columns, as entry s.n.
func (s *scan) addFields(cells []cell) error {
	var (
		nulls [maxChosen]nullness
		worst nullness
	)
	for i, c := range s.parsed {
		if nulls[i] = s.nullness(c, s.tidy(c, cells[c.field])); nulls[i] == nullSoFar {
			s.nullWords |= 1 << i
		}
		worst = max(worst, nulls[i])
	}
	if worst != notNull {
		s.noteIntegers(cells)
	}
	for i, c := range s.parsed {
		switch {
		case nulls[i] == nullSoFar && worst == nullSoFar && !s.set.SkipNulls:
		case nulls[i] != notNull, worst != notNull && s.set.SkipNulls: // what is skipped has no say in its column's type
			c.setNull(s.n)
		default:
			if err := s.convert(c, cells[c.field]); err != nil {
				return err
			}
		}
	}
	// The caller would refuse a null that may yet be text, so its record waits for Set.Verify.
	if worst != nullSoFar || s.set.SkipNulls {
		s.lines[s.n] = s.reader.lines
		s.n++
	}
	return nil
}

// noteIntegers notes the integer ids of a record that will not be an entry.
func (s *scan) noteIntegers(cells []cell) {
	for i, c := range s.parsed {
		if _, kind := parseID(cells[c.field].text); kind != column.String {
			s.integers |= 1 << i
		}
	}
}

// tidy decodes and trims a cell just to see whether it is null. It leaves any error to convert.
func (s *scan) tidy(c *slot, field cell) cell {
	if !isASCII(field.text) {
		if len(field.text) > maxName {
			return field
		}
		if s.encoding == option.Windows1252 || !utf8.Valid(field.text) {
			s.tidied, _ = appendWindows(s.tidied[:0], field.text)
			field.text = s.tidied
		}
		field.text = s.trimWide(c, field)
	}
	if !c.isID {
		field.text = bytes.TrimSpace(field.text)
	}
	return field
}

// trimWide cuts the padding of a decoded cell, which may have no-break spaces.
func (s *scan) trimWide(c *slot, field cell) []byte {
	if c.isID && (field.quoted || s.keepPadding) {
		return field.text
	}
	return bytes.Trim(field.text, " \t"+noBreakSpace)
}

// convert puts a cell that is not null in its column, as entry s.n.
func (s *scan) convert(c *slot, field cell) (err error) {
	if !isASCII(field.text) {
		if field.text, err = s.toUTF8(c, field.text); err != nil {
			return err
		}
		field.text = s.trimWide(c, field)
	}
	switch {
	case c.kind == column.String:
		s.examineID(c, field)
		return s.convertString(c, field.text, field.quoted)
	case c.isID:
		return s.convertID(c, field.text)
	}
	return s.convertValue(c, bytes.TrimSpace(field.text))
}

// toUTF8 decodes a field. Without a declared encoding, a file must be all UTF-8 or all Windows-1252.
func (s *scan) toUTF8(c *slot, text []byte) (_ []byte, err error) {
	const invalid = "which is not valid in the file's encoding (save the file as UTF-8, or check %s.encoding)"
	if isTranscoded(s.encoding) && !isUTF16(s.encoding) && bytes.ContainsRune(text, utf8.RuneError) { // the decoder's stand-in, which would merge ids
		return nil, s.refuse(c, text, invalid, s.set.Key)
	}
	decoded, finding := text, uint32(sawUTF8)
	if s.encoding == option.Windows1252 || !utf8.Valid(text) {
		if s.spelling, err = memory.Grow(s.reader.arena, s.spelling[:0], utf8Growth*len(text)); err != nil {
			return nil, err
		}
		var ok bool
		decoded, ok = appendWindows(s.spelling[:0], text)
		if finding = sawWindows; !ok || s.encoding == option.UTF8 {
			return nil, s.refuse(c, text, invalid, s.set.Key)
		}
		if s.encoding == "" && c.isID {
			s.codePage.weigh(text, decoded, s.reader.lines)
		}
	}
	if both := uint32(sawUTF8 | sawWindows); s.note(finding)&both == both {
		return nil, s.refuse(c, text, "and the file mixes UTF-8 with another encoding (save it as UTF-8, or set %s.encoding, such as windows-1252 or gbk)", s.set.Key)
	}
	return decoded, nil
}

func (s *scan) convertString(c *slot, text []byte, quoted bool) (err error) {
	if s.provisionalHeader > 0 && !isNumber(text) {
		if err := s.doubtHeader(c); err != nil {
			return err
		}
	}
	end := c.used(s.n)
	if end+len(text) > len(c.Bytes) {
		if c.Bytes, err = memory.Grow(s.reader.arena, c.Bytes, end+len(text)); err != nil {
			return err
		}
	}
	if quoted {
		c.Ends[s.n] = uint32(len(s.appendUnescaped(c.Bytes[:end], text)))
		return nil
	}
	c.Ends[s.n] = uint32(end + copy(c.Bytes[end:], text))
	return nil
}

// doubtHeader fails once no id column is left whose numbers set the header apart.
func (s *scan) doubtHeader(c *slot) error {
	var all, seen uint32
	var header []string
	for i, other := range s.chosen {
		if other == c {
			seen = s.note(sawTextID << i)
		}
		if other.isID {
			all |= sawTextID << i
		}
	}
	if seen&all != all {
		return nil
	}
	for _, field := range s.fields {
		header = append(header, field.Name)
	}
	return s.set.headerOrEntry(s.provisionalHeader, header)
}

func (s *scan) convertID(c *slot, text []byte) error {
	id, kind := parseID(text)
	if kind == column.Int && c.kind == column.Uint && int64(id) < 0 {
		return &MisfitError{s.refuse(c, text, "which no 64-bit type holds together with ids beyond int64"), c.index, column.String}
	}
	if kind > c.kind {
		return &MisfitError{s.refuse(c, text, "which is not a plain 64-bit integer"), c.index, kind}
	}
	if s.set.idType == "" && looksRounded(text) {
		return s.refuse(c, text, "which may have lost its last digits (write the ids in full, or set %s.id_type: integer or string)", s.set.Key)
	}
	c.Words[s.n] = id
	return nil
}

func (s *scan) convertValue(c *slot, text []byte) error {
	if s.market != nil {
		return s.convertMarket(c, text)
	}
	if digits, ok := bytes.CutPrefix(text, []byte(minusSign)); ok && len(text) <= maxNumber {
		text = append([]byte("-"), digits...)
	}
	n, err := parseValue(text, s.decimal())
	if c.kind == column.Float {
		n.traits &^= beyondInt64
	}
	switch refused := n.traits & s.set.refused; {
	case err != nil:
		return s.refuse(c, text, "%v (mend it, or check %s.columns.value, %[2]s.decimal and %[2]s.header)", err, s.set.Key)
	case refused&beyondInt64 != 0:
		return s.refuse(c, text, "which is beyond int64 (write it with a decimal point to compute in float64)")
	case refused != 0:
		return s.refuse(c, text, `whose mark may be a decimal one or group thousands (set %s.decimal: "." or ",")`, s.set.Key)
	case n.isFloat && c.kind != column.Float:
		return &MisfitError{s.refuse(c, text, "which is not an integer"), c.index, column.Float}
	}
	s.traits |= n.traits
	c.set(s.n, n)
	return nil
}

func (c *slot) set(i int, n number) {
	if c.Words[i] = uint64(n.integer); c.kind == column.Float {
		c.Words[i] = math.Float64bits(n.float)
	}
}

// convertMarket reads an index or a value, whose type the banner gives.
func (s *scan) convertMarket(c *slot, text []byte) error {
	if i := bytes.IndexAny(text, "dD"); i > 0 && len(text) <= maxNumber { // Fortran's exponent
		text = bytes.Clone(text)
		text[i] = 'e'
	}
	n, err := parseValue(text, '.')
	switch {
	case err != nil:
		return s.refuse(c, text, "%v (mend the line)", err)
	case bytes.IndexByte(text, ',') >= 0:
		return s.refuse(c, text, "%v in Matrix Market (write it with a decimal point)", errNotNumber)
	case c.kind == column.Int && (n.isFloat || n.traits&beyondInt64 != 0):
		return s.refuse(c, text, "which is not an integer within int64 (mend the line, or the banner)")
	}
	c.set(s.n, n)
	return nil
}
