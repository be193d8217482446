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
	set  *Set
	name string
	packing
	encoding option.Encoding
	dialect
	start   place // of the entries
	width   int
	spare   int                   // the fields of a row with its last ones, which the first rows leave empty; 0 if those must stay so
	header  unique.Handle[string] // the names, each ended by a NUL; most files have the same
	guesses unique.Handle[string] // for each column, its type as ids and as values
	market  *market               // nil for a delimited file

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
	schema := &Schema{set: s, name: name, dialect: s.dialect(), header: unique.Make("")}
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
		return nil, atLine(r.lines+1, problem.advised(s.Key))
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

// lastComment is the comment just above a table.
type lastComment struct {
	text []byte // with its mark and a line end
	line int64
}

// sniff passes the comments above the table, and takes its samples.
func (s *Schema) sniff(r *reader, wantsMarket bool) error {
	o := &s.set.Options
	remark := lastComment{text: []byte("#\n")}
	delimiters := []string{"tab", ";", "|", ",", "whitespace"}
	for {
		line, size, err := r.peekLine()
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		switch kind, text := s.kindOf(line), trimLine(line); {
		case isBanner(text):
			return s.sniffMarket(r)
		case wantsMarket && (err != nil || kind == ordinary):
			return fault.Data.Errorf("the file does not start with %%%%MatrixMarket (add that line, or set %s.format: csv)", o.Key)
		case err != nil:
			return nil
		case kind == comment:
			remark = lastComment{append(append(remark.text[:0], text[:min(len(text), sampleBytes)]...), '\n'), r.lines + 1}
			s.above++
		case announcedDelimiter(line) != "":
			delimiters = []string{announcedDelimiter(line)}
		case kind != empty && !wantsMarket:
			if o.Delimiter != "" {
				delimiters = []string{o.Delimiter}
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

func (s *Schema) sniffTable(r *reader, remark lastComment, delimiters []string) error {
	const leastLines = 3
	for !r.ended && (r.pos > 0 || countLineEnds(r.window()) < leastLines && len(r.buffer) < maxRecord) {
		if err := r.fill(); err != nil {
			return err
		}
	}
	var samples []*sample
	for _, delimiter := range delimiters {
		samples = append(samples, s.set.takeSample(r, remark.text[1:], s.splitBy(delimiter)))
	}
	if r.ended && slices.ContainsFunc(samples, func(s *sample) bool { return len(s.rows) == 0 }) {
		return nil // nothing but delimiters
	}
	h, err := s.set.findHeading(samples, s.set.idType)
	if err != nil {
		return cmp.Or(s.set.refuseBaskets(samples), err)
	}
	s.dialect, s.start, s.width = h.dialect, place{r.offset(), r.lines}, max(1, h.width(slices.Max(s.set.Positions[:])))
	if h.first > 0 {
		s.start = h.rows[h.first-1].next
		s.above += int64(h.first + h.rows[h.first-1].comments)
	}
	if s.set.picksColumns() && (h.header == nil || len(h.header) == h.usual) {
		s.spare = h.usual
	}
	if h.header != nil {
		s.above--
		s.width = max(filled(h.header), min(s.width, len(h.header)))
		s.header = unique.Make(strings.Join(s.names(h.header[:s.width]), "\x00") + "\x00")
	}
	if h.provisional {
		s.provisionalHeader = h.rows[h.first-1].start.lines + 1
	}
	entries := h.rows[h.first:]
	s.guessTypes(entries)
	s.doubtRemark(h, trimLine(bytes.TrimSpace(remark.text)), remark.line)
	switch {
	case slices.ContainsFunc(entries, func(r row) bool { return !r.marked && !s.fits(r.cells) }):
		return s.set.refuseBaskets([]*sample{h.sample})
	case s.width == 1 && h.header == nil && !s.set.picksColumns():
		return s.set.refuseBaskets(samples)
	}
	return nil
}

// refuseBaskets names the likely cause, if a file that cannot be read as a table has one basket a line.
func (o *Options) refuseBaskets(samples []*sample) error {
	for _, s := range samples {
		isTable := s.usual > 1 && !s.looksLikeBaskets()
		if isTable || s.flawed {
			break
		}
		if s.looksLikeBaskets() {
			return fault.Data.Errorf("the lines differ in their number of fields, as with one basket a line, but a matrix needs one entry a line (check %s.delimiter, or %s)", o.Key, s.basketAdvice())
		}
	}
	return nil
}

func (o *Options) picksColumns() bool { return len(o.Names) > 0 || o.Positions != [3]int{} }

// fits reports whether cells are a row of the file.
func (s *Schema) fits(cells []cell) bool {
	return fits(cells, s.width) || len(cells) == s.spare && s.spare > s.width
}

// mayBeSkipped reports whether a row may have a null in a column that the caller will look for.
func (s *Schema) mayBeSkipped(r row, fields []column.Field) bool {
	o := s.set
	for i, field := range fields {
		isNamed := func(name string) bool { return strings.EqualFold(name, field.Name) }
		if r.cells[i].null && (!o.picksColumns() || slices.Contains(o.Positions[:], i+1) || slices.ContainsFunc(o.Names, isNamed)) {
			return true
		}
	}
	return false
}

func (s *Schema) decimal() byte { return cmp.Or(s.set.decimal, "\x00")[0] }

func (s *Schema) guessTypes(rows []row) {
	guesses := bytes.Repeat([]byte{byte(column.Int)}, 2*s.width)
	fields := s.fields()
	rows = slices.DeleteFunc(slices.Clone(rows), func(r row) bool {
		return r.marked || !s.fits(r.cells) || s.set.SkipNulls && s.mayBeSkipped(r, fields)
	})
	for _, r := range rows {
		for i, c := range r.cells[:s.width] {
			if c.null {
				continue
			}
			if _, kind := parseID(c.text); kind == column.String && c.text[0] < 0x80 && c.text[len(c.text)-1] < 0x80 {
				guesses[2*i] = byte(kind) // beyond ASCII it may be padding, which the scan sorts out
			}
			if n, err := parseValue(c.text, s.decimal()); err == nil && n.isFloat {
				guesses[2*i+1] = byte(column.Float)
			}
		}
	}
	for i := range s.width { // rounded numbers are text, but among whole ones the scan refuses them
		isRounded := func(r row) bool { return looksRounded(r.cells[i].text) }
		isExact := func(r row) bool { return !r.cells[i].null && !isRounded(r) }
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

// startsWithText reports whether the first lines have text in the first column.
func (s *Schema) startsWithText() bool { return column.Type(s.guesses.Value()[0]) == column.String }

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
