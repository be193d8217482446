package text

import (
	"cmp"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

// Options says what is known of a matrix's text files. What is empty is told from each file.
type Options struct {
	Key       string // the matrix's key in the job, for messages
	Format    string // "csv" or "mtx"
	Delimiter string // see [ValidDelimiter]
	Header    *bool
	Encoding  string // a name of the WHATWG Encoding Standard
	Decimal   string // "." or ","
	IDType    string // "integer" or "string"
	Quote     string // one character, or "none"
	Escape    string // "backslash" or "double"
	Comment   string // the characters that start one, or "none"
	Trim      *bool  // whether to cut the spaces around fields

	// NullValues, unless nil, are the spellings of null in every column. An empty field is one too.
	NullValues []string
	// SkipNulls says that the caller leaves out records with a null. Their other fields are then not read.
	SkipNulls bool
	// Warn is told by [Set.Verify] of what may have been meant otherwise. It may be nil.
	Warn func(warning string)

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
	for key, problem := range o.Mistakes {
		return c, fault.Job.Errorf("%s.%s %s", o.Key, key, problem)
	}
	c.encoding, _ = encodingNamed(o.Encoding)
	var errs [4]error
	c.format, errs[0] = option.InputFormats.Parse(o.Key+".format", o.Format)
	_, errs[1] = option.Escapes.Parse(o.Key+".escape", o.Escape)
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
	escaped atomic.Bool   // a line has shown that backslashes escape quotes
	doubts  doubts

	// A bit for each scanned column of integer ids, in which a word such as NA was met, or an integer.
	nullWords, integers atomic.Uint32
	integersProved      bool // by a whole scan, so those words are nulls

	decoding sync.Mutex // one large decoder at a time while sniffing
}

// Rewind forgets what the scans of these files have seen. No scan may be running.
func (s *Set) Rewind(schemas []*Schema) {
	s.seen.Store(0)
	s.nullWords.Store(0)
	s.integers.Store(0)
	s.doubts.rewind()
	for _, schema := range schemas {
		if schema != nil {
			schema.seen.Store(0)
			schema.passed.Store(0)
		}
	}
}

// Verify is called after all parts of all files were scanned. If some values
// turned out to be unreadable, or ids to be null, it returns [ErrAgain], and the next scan names the first.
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
	if s.nullWords.Load() != 0 && !s.SkipNulls {
		s.integersProved = true
		return ErrAgain
	}
	if mistakes == 0 {
		s.doubts.tell(s.Warn)
		return nil
	}
	s.refused |= mistakes
	return ErrAgain
}
