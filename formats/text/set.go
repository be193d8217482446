package text

import (
	"cmp"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

// Options says what is known of a matrix's text files. What is empty is told from each file.
type Options struct {
	Key       string // the matrix's key in the job, for messages
	Format    string // "csv" or "mtx"
	Delimiter string // see [ValidDelimiter]
	Header    *bool
	Encoding  string // "utf-8", "utf-16le", "utf-16be" or "windows-1252"
	Decimal   string // "." or ","
	IDType    string // "integer" or "string"

	// The columns that the caller will look for, which help to find the header.
	Names     []string
	Positions [3]int // of the row ids, column ids and values, from 1; 0 if not picked by position
	// Conventional reports whether names can only be a header. It may be nil.
	Conventional func(names []string) bool
}

// choices is the words of [Options], parsed. What is empty is told from each file.
type choices struct {
	format   option.Format
	encoding option.Encoding
	decimal  option.Decimal
	idType   option.IDType
}

func (o *Options) parse() (c choices, err error) {
	var errs [4]error
	c.format, errs[0] = option.InputFormats.Parse(o.Key+".format", o.Format)
	c.encoding, errs[1] = option.Encodings.Parse(o.Key+".encoding", o.Encoding)
	c.decimal, errs[2] = option.Decimals.Parse(o.Key+".decimal", o.Decimal)
	c.idType, errs[3] = option.IDTypes.Parse(o.Key+".id_type", o.IDType)
	return c, cmp.Or(errs[:]...)
}

// ErrAgain says that the set has learnt something, and that all its files must be scanned again.
var ErrAgain = errors.New("the text must be read again")

// MisfitError is a field that needs a wider type than its column was scanned with.
// As an error, it says where the field is and what it holds.
type MisfitError struct {
	error
	Column int
	Needs  column.Type
}

func (m *MisfitError) Unwrap() error { return m.error }

// Set is the text files of one matrix. Its files may be sniffed and scanned concurrently.
// Its options must not change after the first [Set.Sniff].
type Set struct {
	Options

	parsing sync.Once // fills in the next two, since callers make a Set as a literal
	choices
	parseErr error

	seen    atomic.Uint32 // the traits of the values scanned so far
	refused traits        // those that proved to be mistakes, and are errors when met again
	serial  atomic.Bool   // a part began inside quotes, so files are now read from their start

	decoding sync.Mutex // one large decoder at a time while sniffing
}

// Rewind forgets what the scans of these files have seen. No scan may be running.
func (s *Set) Rewind(schemas []*Schema) {
	s.seen.Store(0)
	for _, schema := range schemas {
		if schema != nil {
			schema.seen.Store(0)
			schema.passed.Store(0)
		}
	}
}

// Verify is called after all parts of all files were scanned. If some values
// turned out to be unreadable, it returns [ErrAgain], and the next scan names the first.
func (s *Set) Verify() error {
	seen := traits(s.seen.Load())
	mistakes := seen & beyondInt64
	if seen&decimalComma == 0 || seen&decimalPoint != 0 {
		mistakes |= seen & doubtfulComma
	}
	mayGroup := seen&semicolons != 0 || seen&tabs != 0 && seen&wholeNumber != 0
	if seen&decimalComma != 0 || mayGroup && seen&decimalPoint == 0 {
		mistakes |= seen & doubtfulPoint
	}
	if mistakes == 0 {
		return nil
	}
	s.refused |= mistakes
	return ErrAgain
}

// ValidDelimiter reports whether fields can be split by "tab", "whitespace" or this one character.
func ValidDelimiter(name string) bool {
	return name == "tab" || name == "whitespace" || len(name) == 1 && name[0] > 0 && name[0] < 0x80 && name[0] != '"' && !isLineEnd(name[0])
}

func delimiterNamed(name string) byte {
	switch name {
	case "tab":
		return '\t'
	case "whitespace":
		return whitespace
	}
	return name[0]
}

func nameOf(delimiter byte) string {
	switch delimiter {
	case '\t':
		return "tab"
	case whitespace:
		return "whitespace"
	}
	return `"` + string(rune(delimiter)) + `"`
}
