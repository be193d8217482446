package jsonl

import (
	"bytes"
	"errors"
	"io"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// text is a JSON value, or nothing where a key is absent.
//
// Python writes NaN and Infinity, which JSON lacks. The parser is given masked, which
// has digits in their place, and values are taken from the same positions of written.
type text struct{ written, masked []byte }

func (t text) isNull() bool { return len(t.written) == 0 || t.written[0] == 'n' }

// String shows the value in a message.
func (t text) String() string {
	const shown = 60
	if len(t.written) > shown {
		return printable(t.written[:shown]) + "..."
	}
	return printable(t.written)
}

func printable(written []byte) string {
	return strings.Map(func(r rune) rune { return max(r, ' ') }, string(written))
}

// maskNonFinite overwrites each NaN and Infinity outside strings with digits.
func maskNonFinite(line []byte) {
	inString := false
	for i := 0; i < len(line); i++ {
		switch b := line[i]; {
		case b == '"':
			inString = !inString
		case inString && b == '\\':
			i++
		case inString, i > 0 && strings.IndexByte(space+":,[-", line[i-1]) < 0: // no value starts here
		case bytes.HasPrefix(line[i:], []byte("NaN")):
			copy(line[i:], "1e0")
		case bytes.HasPrefix(line[i:], []byte("Infinity")):
			copy(line[i:], "1.000000")
		}
	}
}

// Repeated keys and broken characters are refused only in the columns that are read.
var lenient = []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)}

// parser walks a value in place.
type parser struct {
	jsontext.Decoder
	input bytes.Buffer // which the decoder does not copy
	text  text
}

func (p *parser) reset(t text) {
	p.text, p.input = t, *bytes.NewBuffer(t.masked)
	p.Reset(&p.input, lenient...)
}

// value consumes the next value.
func (p *parser) value() (text, error) {
	masked, err := p.ReadValue()
	end := int(p.InputOffset())
	return text{p.text.written[end-len(masked) : end], masked}, err
}

// key consumes the next key of an object, or else the object's end.
func (p *parser) key() (key []byte, ok bool, err error) {
	if p.PeekKind() == '}' {
		_, err = p.ReadToken()
		return nil, false, err
	}
	quoted, err := p.ReadValue()
	if err != nil {
		return nil, false, err
	}
	if bytes.IndexByte(quoted, '\\') < 0 {
		return quoted[1 : len(quoted)-1], true, nil
	}
	if len(quoted) > 6*longestKey { // however it is escaped, it names no column
		return quoted, true, nil
	}
	key, _ = jsontext.AppendUnquote(nil, quoted) // a broken character comes as U+FFFD
	return key, true, nil
}

// parseLine has walk consume a line's object. It may call walk twice.
func (p *parser) parseLine(r *lineReader, line []byte, walk func() error) error {
	if line[0] != '{' {
		return flawf("%s is not a JSON object (JSON Lines has one object a line: mend or remove this one)", text{written: line})
	}
	p.reset(text{line, line})
	err := walk()
	if err != nil && (bytes.Contains(line, []byte("NaN")) || bytes.Contains(line, []byte("Infinity"))) {
		if r.masked, err = memory.Grow(r.arena, r.masked[:0], len(line)); err != nil {
			return err
		}
		copy(r.masked, line)
		maskNonFinite(r.masked)
		p.reset(text{line, r.masked})
		err = walk()
	}
	if err != nil {
		return explainSyntax(err)
	}
	if rest := line[p.InputOffset():]; len(rest) > 0 {
		return flawf("the object is followed by %s (JSON Lines has one object a line, and nothing else)", text{written: rest})
	}
	return nil
}

func explainSyntax(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return flawf("the line ends inside its JSON object (write the file again, with each object on one line)")
	}
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return flawf("the JSON is not valid at byte %d: %v (mend or remove the line)", syntax.ByteOffset+1, syntax.Err)
	}
	return err
}
