package text

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"unique"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

// ErrBinary says that a file is no text at all.
var ErrBinary = errors.New("the file is not text")

// Schema is what a file's first lines say. It is small, and outlives the open file.
type Schema struct {
	set *Set
	packing
	encoding  option.Encoding
	delimiter byte
	start     place // of the entries
	width     int
	header    unique.Handle[string] // the names, each ended by a NUL; most files have the same
	guesses   unique.Handle[string] // for each column, its type as ids and as values
	market    *market               // nil for a delimited file

	provisionalHeader int64 // its line, if text ids would put it in doubt
	seen              atomic.Uint32
	above             int64        // the lines passed over above the entries
	passed            atomic.Int64 // and those among them, since the last rewind
}

// Sniff reads the start of a file. One whose name says Matrix Market must have the banner.
func (s *Set) Sniff(ctx context.Context, name string, in io.ReaderAt, size int64, ledger *memory.Ledger) (_ *Schema, err error) {
	if s.parsing.Do(func() { s.choices, s.parseErr = s.parse() }); s.parseErr != nil {
		return nil, s.parseErr
	}
	schema := &Schema{set: s, header: unique.Make("")}
	if schema.packing, err = detectPacking(in); err != nil {
		return nil, err
	}
	if schema.packed.Large() {
		s.decoding.Lock()
		defer s.decoding.Unlock()
	}
	r := reader{arena: ledger.NewArena()}
	defer r.arena.Free()
	r.buffer = memory.Make[byte](r.arena, sampleBytes)
	if memory.Make[byte](r.arena, schema.heap()); r.arena.Err() != nil {
		return nil, r.arena.Err()
	}
	stream, err := schema.open(in, size)
	if err != nil {
		return nil, err
	}
	head := make([]byte, encodingProbe)
	n, err := readFull(stream, head)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if schema.encoding, err = s.detectEncoding(head[:n]); err != nil {
		return nil, err
	}
	r.reset(ctx, transcode(io.MultiReader(bytes.NewReader(head[:n]), stream), schema.encoding), 0)
	if err = r.fill(); s.Delimiter == "" && isBinary(r.buffer[:min(len(r.buffer), encodingProbe)]) {
		return nil, ErrBinary
	}
	if err == nil {
		err = schema.sniff(&r, s.format == option.MTX || s.format == "" && marketName.MatchString(name))
	}
	if problem, ok := errors.AsType[flaw](err); ok {
		return nil, atLine(r.lines+1, problem)
	}
	return schema, err
}

func atLine(line int64, problem error) error {
	return fault.Data.Errorf("line %s: %w", humanize.Comma(line), problem)
}

// quote shows a field in a message.
func quote(text []byte) string {
	const shown = 60
	if len(text) > shown {
		return strconv.Quote(string(text[:shown])) + "..."
	}
	return strconv.Quote(string(text))
}

// sniff passes the comments above the table, and takes its samples.
func (s *Schema) sniff(r *reader, wantsMarket bool) error {
	o, remark := &s.set.Options, []byte("\n")
	delimiters := []byte{'\t', ';', '|', ',', whitespace}
	for {
		line, size, err := r.peekLine()
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		switch kind, text := kindOf(line), trimLine(line); {
		case isBanner(text):
			return s.sniffMarket(r)
		case wantsMarket && (err != nil || kind == ordinary):
			return fault.Data.Errorf("the file does not start with %%%%MatrixMarket (add that line, or set %s.format: csv)", o.Key)
		case err != nil:
			return nil
		case kind == comment:
			remark = append(append(remark[:0], text[1:min(len(text), sampleBytes)]...), '\n')
		case announcedDelimiter(line) != "":
			delimiters = []byte{delimiterNamed(announcedDelimiter(line))}
		case kind != empty && !wantsMarket:
			if o.Delimiter != "" {
				delimiters = []byte{delimiterNamed(o.Delimiter)}
			}
			return s.sniffTable(r, remark, delimiters)
		}
		r.pass(size, 1)
	}
}

// announcedDelimiter reads Excel's line sep=; and returns "" for any other.
func announcedDelimiter(line []byte) string {
	line = bytes.Trim(bytes.TrimPrefix(line, []byte(byteOrderMark)), `"`)
	if len(line) < 5 || !bytes.EqualFold(line[:4], []byte("sep=")) || len(bytes.Trim(line[5:], " "+string(line[4:5]))) > 0 || !ValidDelimiter(string(line[4:5])) {
		return ""
	}
	return string(line[4:5])
}

func (s *Schema) sniffTable(r *reader, remark, delimiters []byte) error {
	const leastLines = 3
	for !r.ended && (r.pos > 0 || countLineEnds(r.window()) < leastLines && len(r.buffer) < maxRecord) {
		if err := r.fill(); err != nil {
			return err
		}
	}
	var samples []*sample
	for _, delimiter := range delimiters {
		samples = append(samples, takeSample(r, remark, delimiter))
	}
	if r.ended && slices.ContainsFunc(samples, func(s *sample) bool { return len(s.rows) == 0 }) {
		return nil // nothing but delimiters
	}
	h, err := s.set.findHeading(samples, s.set.idType)
	if err != nil {
		return err
	}
	s.delimiter, s.start, s.width = h.delimiter, place{r.offset(), r.lines}, max(1, h.width(slices.Max(s.set.Positions[:])))
	if h.first > 0 {
		s.start = h.rows[h.first-1].next
	}
	if h.header != nil {
		s.width = max(filled(h.header), min(s.width, len(h.header)))
		s.header = unique.Make(strings.Join(names(h.header[:s.width]), "\x00") + "\x00")
	}
	if h.provisional {
		s.provisionalHeader = h.rows[h.first-1].start.lines + 1
	}
	s.guessTypes(h.rows[h.first:])
	return nil
}

func (s *Schema) decimal() byte { return cmp.Or(s.set.decimal, "\x00")[0] }

func (s *Schema) guessTypes(rows []row) {
	guesses := bytes.Repeat([]byte{byte(column.Int)}, 2*s.width)
	for _, r := range rows {
		if r.marked || !fits(r.cells, s.width) {
			continue
		}
		for i, c := range r.cells[:s.width] {
			if _, kind := parseID(c.text); kind == column.String && len(c.text) > 0 && c.text[0] < 0x80 && c.text[len(c.text)-1] < 0x80 {
				guesses[2*i] = byte(kind) // beyond ASCII it may be padding, which the scan sorts out
			}
			if n, err := parseValue(c.text, s.decimal()); err == nil && n.isFloat {
				guesses[2*i+1] = byte(column.Float)
			}
		}
	}
	for i := range s.width { // rounded numbers are text, but among whole ones the scan refuses them
		isRounded := func(r row) bool { return i < len(r.cells) && looksRounded(r.cells[i].text) }
		isExact := func(r row) bool { return !r.marked && !isRounded(r) }
		if slices.ContainsFunc(rows, isRounded) && !slices.ContainsFunc(rows, isExact) {
			guesses[2*i] = byte(column.String)
		}
	}
	s.guesses = unique.Make(string(guesses))
}

// Delimited reports whether the file leaves the types of its columns to the caller.
func (s *Schema) Delimited() bool { return s.market == nil }

// Named reports whether the file has names for its columns.
func (s *Schema) Named() bool { return s.header.Value() != "" }

// Guess returns the narrowest type for a delimited file's column, as far as its first lines show.
func (s *Schema) Guess(index int, asID bool) column.Type {
	switch {
	case !asID:
		return column.Type(s.guesses.Value()[2*index+1])
	case s.set.idType == option.IntegerIDs:
		return column.Int
	case s.set.idType == option.StringIDs:
		return column.String
	}
	return column.Type(s.guesses.Value()[2*index])
}

// ColumnName returns what a column without a name is called. The index counts from 0.
func ColumnName(index int) string { return fmt.Sprint("column ", index+1) }

// fields has no column for a file without rows. A delimited file's columns are strings.
func (s *Schema) fields() []column.Field {
	if s.market != nil {
		return s.market.fields()
	}
	fields, header := make([]column.Field, s.width), strings.Split(s.header.Value(), "\x00")
	for i := range fields {
		fields[i] = column.Field{Name: ColumnName(i), Type: column.String, Declared: "text"}
		if s.Named() && header[i] != "" {
			fields[i].Name = header[i]
		}
	}
	return fields
}

// SkippedLines returns how many comments and titles were passed over, in the parts scanned since [Set.Rewind].
func (s *Schema) SkippedLines() int64 { return s.above + s.passed.Load() }
