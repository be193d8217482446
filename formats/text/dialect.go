package text

import (
	"bytes"
	"cmp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/sage-pipe/sage-pipe/internal/option"
)

const (
	whitespace   = 0 // as a delimiter, any run of spaces and tabs
	noQuote      = 0
	none         = "none" // as the value of quote or comment
	usualMarks   = "#%"
	maxDelimiter = 16 // bytes
)

// dialect is how a file's lines are split into fields.
type dialect struct {
	delimiter   byte   // the first byte, if there are several
	long        string // the whole delimiter, if it has several bytes
	quote       byte
	backslash   bool   // escapes a quote, which is otherwise doubled
	keepPadding bool   // around fields
	marks       string // each starts a comment
	sureMarks   bool   // the job names the marks, so no entry starts with one
}

var usualDialect = dialect{quote: '"', marks: usualMarks}

// dialect returns what the options say, with whitespace for the delimiter.
func (o *Options) dialect() dialect {
	d := dialect{
		quote: cmp.Or(o.Quote, `"`)[0], backslash: option.Escape(o.Escape) == option.Backslash, keepPadding: o.Trim != nil && !*o.Trim,
		marks: cmp.Or(o.Comment, usualMarks), sureMarks: o.Comment != "",
	}
	if o.Quote == none {
		d.quote = noQuote
	}
	if o.Comment == none {
		d.marks = ""
	}
	return d
}

// splitBy returns the dialect with a delimiter that [ValidDelimiter] accepts.
func (d dialect) splitBy(name string) dialect {
	switch d.delimiter, d.long = name[0], ""; {
	case name == "tab":
		d.delimiter = '\t'
	case name == "whitespace":
		d.delimiter = whitespace
	case len(name) > 1:
		d.long = name
	}
	return d
}

func (d *dialect) delimiterName() string {
	switch {
	case d.long != "":
		return strconv.Quote(d.long)
	case d.delimiter == '\t':
		return "tab"
	case d.delimiter == whitespace:
		return "whitespace"
	}
	return `"` + string(rune(d.delimiter)) + `"`
}

// ValidDelimiter reports whether fields can be split by name: "tab", "whitespace", one character, or several.
// Several include no ASCII letter or backslash, since "comma" and `\t` are mistakes.
func ValidDelimiter(name string) bool {
	isSpelt := func(c rune) bool { return c == '\\' || c < utf8.RuneSelf && unicode.IsLetter(c) }
	return name == "tab" || name == "whitespace" || name != "" && len(name) <= maxDelimiter && utf8.ValidString(name) &&
		!strings.ContainsAny(name, "\x00\"\r\n") && (len(name) == 1 || !strings.ContainsFunc(name, isSpelt))
}

// isSign reports whether a character is visible ASCII that starts no number.
func isSign(c rune) bool { return c > ' ' && c < unicode.MaxASCII && !isDigit(byte(c)) && c != '-' }

// Mistakes yields each option of the dialect that cannot be followed: its key, and what is wrong.
func (o *Options) Mistakes(yield func(key, problem string) bool) {
	d := o.dialect()
	_, knownEncoding := encodingNamed(o.Encoding)
	isQuote := func(c rune) bool { return d.quote != noQuote && c == rune(d.quote) }
	for _, rule := range []struct {
		key, value string
		kept       bool
		wanted     string
	}{
		{"delimiter", o.Delimiter, ValidDelimiter(o.Delimiter), "tab, whitespace, one character other than a quote or a line end, or several such without a letter or a backslash"},
		{"encoding", o.Encoding, knownEncoding, "a name of the WHATWG Encoding Standard, such as utf-8, windows-1251, gbk or shift_jis"},
		{
			"quote", o.Quote, o.Quote == none || len(o.Quote) == 1 && isSign(rune(d.quote)) && d.quote != '\\' && !unicode.IsLetter(rune(d.quote)) && !strings.Contains(o.Delimiter, o.Quote),
			"none, or one ASCII sign other than a minus, a backslash or the delimiter",
		},
		{"escape", o.Escape, d.quote != noQuote, "left out with quote: none, as it applies inside quotes"},
		{
			"comment", o.Comment, !strings.ContainsFunc(d.marks, func(c rune) bool { return !isSign(c) || isQuote(c) }),
			"none, or ASCII characters other than a space, a digit, a minus or the quote",
		},
	} {
		if rule.value != "" && !rule.kept && !yield(rule.key, "must be "+rule.wanted+", not "+strconv.Quote(rule.value)) {
			return
		}
	}
}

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

func (d *dialect) kindOf(line []byte) lineKind {
	text := trimLine(line)
	switch {
	case len(text) == 0:
		return empty
	case strings.IndexByte(d.marks, text[0]) < 0, d.keepPadding && isBlank(line[0]):
		return ordinary
	case d.sureMarks || len(text) == 1 || text[1] == ' ': // before a tab, the mark may be a whole id
		return comment
	}
	return marked
}
