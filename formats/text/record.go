package text

import (
	"bytes"
	"slices"
)

// A cell is a field without its padding and quotes. A quote inside quotes is still escaped.
type cell struct {
	text    []byte
	quoted  bool
	padding padding // that was cut off
	null    bool    // in a sample: it may stand for a null
}

type padding uint8

const (
	leading padding = 1 << iota
	trailing
)

type record struct {
	cells       []cell
	size, lines int
}

func isBlank(b byte) bool { return b == ' ' || b == '\t' }

func skipBlanks(data []byte, i int) int {
	for isBlank(data[i]) {
		i++
	}
	return i
}

// endsField reports whether a delimiter or a line end starts at data[i].
func (d *dialect) endsField(data []byte, i int) bool {
	switch b := data[i]; {
	case b > ' ' && b != d.delimiter:
		return false
	case d.delimiter == whitespace:
		return isBlank(b) || isLineEnd(b)
	case b == d.delimiter:
		return bytes.HasPrefix(data[i:], []byte(d.long))
	default:
		return isLineEnd(b)
	}
}

func (d *dialect) skipPadding(data []byte, i int) int {
	for isBlank(data[i]) && !d.endsField(data, i) {
		i++
	}
	return i
}

func (d *dialect) isQuote(b byte) bool { return b == d.quote && b != noQuote }

// split reads the first record of some whole lines.
func (r *record) split(data []byte, d *dialect) error {
	r.cells, r.lines = r.cells[:0], 1
	i := 0
	if bytes.HasPrefix(data, []byte(byteOrderMark)) { // files that were joined have one midway
		i = len(byteOrderMark)
	}
	if d.delimiter == whitespace {
		i = skipBlanks(data, i)
	}
	for len(r.cells) < maxColumns {
		outer := i
		i = d.skipPadding(data, i)
		start := i
		if d.isQuote(data[i]) {
			if i = d.closingQuote(data, i+1); i < 0 {
				return errOpenQuote
			}
			r.cells = append(r.cells, cell{text: data[start+1 : i], quoted: true})
			r.lines += countLineEnds(data[start:i])
			if i = d.skipPadding(data, i+1); !d.endsField(data, i) {
				return errStray
			}
		} else {
			for !d.endsField(data, i) {
				i++
			}
			r.cells = append(r.cells, d.unquotedCell(data[outer:i], start-outer))
		}
		if d.delimiter == whitespace {
			i = skipBlanks(data, i)
		}
		if isLineEnd(data[i]) {
			r.size = afterLineEnd(data, i)
			return nil
		}
		if d.delimiter != whitespace {
			i += max(1, len(d.long))
		}
	}
	return errWide
}

// unquotedCell trims a field that starts with so many blanks.
func (d *dialect) unquotedCell(field []byte, blanks int) cell {
	if d.keepPadding {
		return cell{text: field}
	}
	c := cell{text: field[blanks:]}
	if blanks > 0 {
		c.padding = leading
	}
	for len(c.text) > 0 && isBlank(c.text[len(c.text)-1]) {
		c.text, c.padding = c.text[:len(c.text)-1], c.padding|trailing
	}
	return c
}

func (d *dialect) closingQuote(data []byte, from int) int {
	for {
		i := bytes.IndexByte(data[from:], d.quote)
		if i < 0 {
			return -1
		}
		before := data[from : from+i]
		switch from += i; {
		case d.backslash && (len(before)-len(bytes.TrimRight(before, `\`)))%2 == 1:
			from++
		case !d.backslash && data[from+1] == d.quote:
			from += 2
		default:
			return from
		}
	}
}

// appendUnescaped appends the text of a quoted cell. A backslash escapes only a quote or itself.
func (d *dialect) appendUnescaped(to, text []byte) []byte {
	escape := d.quote
	if d.backslash {
		escape = '\\'
	}
	for {
		i := bytes.IndexByte(text, escape)
		if i < 0 || i+1 == len(text) {
			return append(to, text...)
		}
		if to = append(to, text[:i]...); text[i+1] != d.quote && text[i+1] != escape {
			to = append(to, escape)
		}
		to, text = append(to, text[i+1]), text[i+2:]
	}
}

// filled returns the number of cells up to the last that is not empty.
func filled(cells []cell) int {
	for i, c := range slices.Backward(cells) {
		if len(c.text) > 0 {
			return i + 1
		}
	}
	return 0
}

// fits reports whether cells are a row of a table, perhaps with delimiters after it.
func fits(cells []cell, width int) bool { return filled(cells) <= width && width <= len(cells) }
