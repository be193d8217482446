package text

import (
	"bytes"
	"slices"
)

// whitespace, as a delimiter, is any run of spaces and tabs.
const whitespace = 0

// A cell is a field without its padding and quotes. A quote inside quotes is still doubled.
type cell struct {
	text   []byte
	quoted bool
}

type record struct {
	cells       []cell
	size, lines int
}

func isBlank(b byte) bool { return b == ' ' || b == '\t' }

func skipPadding(data []byte, i int, delimiter byte) int {
	for isBlank(data[i]) && data[i] != delimiter {
		i++
	}
	return i
}

// split reads the first record of some whole lines.
func (r *record) split(data []byte, delimiter byte) error {
	r.cells, r.lines = r.cells[:0], 1
	ends := func(b byte) bool {
		return isLineEnd(b) || delimiter == whitespace && isBlank(b) || delimiter != whitespace && b == delimiter
	}
	i := 0
	if bytes.HasPrefix(data, []byte(byteOrderMark)) { // files that were joined have one midway
		i = len(byteOrderMark)
	}
	for len(r.cells) < maxColumns {
		i = skipPadding(data, i, delimiter)
		start := i
		if data[i] == '"' {
			if i = closingQuote(data, i+1); i < 0 {
				return errOpenQuote
			}
			r.cells = append(r.cells, cell{data[start+1 : i], true})
			r.lines += countLineEnds(data[start:i])
			if i++; delimiter != whitespace {
				i = skipPadding(data, i, delimiter)
			}
			if !ends(data[i]) {
				return errStray
			}
		} else {
			for !ends(data[i]) {
				i++
			}
			r.cells = append(r.cells, cell{text: bytes.TrimRight(data[start:i], " \t")})
		}
		if delimiter == whitespace {
			i = skipPadding(data, i, delimiter)
		}
		if isLineEnd(data[i]) {
			r.size = afterLineEnd(data, i)
			return nil
		}
		if delimiter != whitespace {
			i++
		}
	}
	return errWide
}

func closingQuote(data []byte, from int) int {
	for {
		i := bytes.IndexByte(data[from:], '"')
		if i < 0 {
			return -1
		}
		if from += i; data[from+1] != '"' {
			return from
		}
		from += 2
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

// A lineKind is what a line's first characters say about it.
type lineKind uint8

const (
	ordinary lineKind = iota
	empty
	comment
	marked // starts like a comment, but so would an id such as #golang
)

func trimLine(line []byte) []byte {
	const endOfFile = "\x1a" // as DOS marks it
	return bytes.Trim(bytes.TrimPrefix(line, []byte(byteOrderMark)), " \t"+endOfFile)
}

func kindOf(line []byte) lineKind {
	switch line = trimLine(line); {
	case len(line) == 0:
		return empty
	case line[0] != '#' && line[0] != '%':
		return ordinary
	case len(line) == 1 || line[1] == ' ': // before a tab, the mark may be a whole id
		return comment
	}
	return marked
}
