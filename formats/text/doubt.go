package text

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"sync"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// A doubt is a way in which a file may have been meant otherwise than it was read.
type doubt uint8

const (
	doubtTopComment doubt = iota // found by sniffing, so a rewind keeps it
	doubtComment
	doubtQuote
	doubtPadding
	doubtEncoding
	doubtRounding
	doubtNull
	doubtPadded // two kinds for each slot, for ids padded only in front and only behind; neither is told alone
	doubtKinds  = doubtPadded + 2*maxChosen
)

// doubts keeps the first finding of each kind, whatever the order of the scans.
type doubts struct {
	mu    sync.Mutex
	first [doubtKinds]finding
	told  [doubtKinds]bool
}

type finding struct {
	file    string
	offset  int64
	line    int64
	warning string
}

// add calls describe only for a finding that is the first so far, since counting its line reads the file.
func (d *doubts) add(kind doubt, file string, offset int64, describe func() (line int64, problem string)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if first := d.first[kind]; first.warning == "" || cmp.Or(cmp.Compare(file, first.file), cmp.Compare(offset, first.offset)) < 0 {
		line, problem := describe()
		d.first[kind] = finding{file, offset, line, fmt.Sprintf("%s: line %s: %s", file, humanize.Comma(line), problem)}
	}
}

func (d *doubts) rewind() { clear(d.first[doubtTopComment+1:]) }

func (d *doubts) tell(warn func(string)) {
	for kind := doubtPadded; kind < doubtKinds; kind += 2 {
		if front, back := d.first[kind], d.first[kind+1]; front.warning != "" && back.warning != "" {
			d.first[doubtPadding] = slices.MaxFunc([]finding{front, back}, func(a, b finding) int {
				return cmp.Or(cmp.Compare(a.file, b.file), cmp.Compare(a.offset, b.offset), cmp.Compare(a.line, b.line))
			})
		}
	}
	for kind, first := range d.first[:doubtPadded] {
		if first.warning != "" && !d.told[kind] && warn != nil {
			warn(first.warning)
			d.told[kind] = true
		}
	}
}

// doubt notes the part's first finding of a kind, at the reader's line. The format takes the text and the matrix's key.
func (s *scan) doubt(kind doubt, format string, text []byte) {
	s.doubtLine(kind, s.reader.lines, format, text)
}

func (s *scan) doubtLine(kind doubt, line int64, format string, text []byte) {
	if !s.doubted[kind] {
		s.doubted[kind] = true
		s.set.doubts.add(kind, s.name, s.origin, func() (int64, string) { return s.line(line), fmt.Sprintf(format, quote(text), s.set.Key) })
	}
}

const commentOrEntry = `%s was passed over as a comment, but may be an entry (set %s.comment: none for an entry, or "#%%" for a comment)`

// roundedID is how a spreadsheet shows a long number.
var roundedID = regexp.MustCompile(`^[1-9]([.,][0-9]{1,10})?E\+[1-9][0-9]$`)

func endsInExponent(text []byte) bool { return len(text) >= len("1E+11") && text[len(text)-3] == '+' }

// examineID looks for signs that a text id is not what was meant.
func (s *scan) examineID(c *slot, field cell) {
	if s.set.idType == "" && endsInExponent(field.text) && (roundedID.Match(field.text) || looksRounded(field.text)) {
		s.doubt(doubtRounding, "the id %s looks rounded by a spreadsheet, which makes different ids one (export the ids as text, or set %s.id_type: string if they are right)", field.text)
	}
	if s.set.idType == "" && s.set.NullValues == nil && !field.quoted && isNullMark(field.text) {
		s.doubt(doubtNull, "%s is read as one id, but is how some programs write null (list it in %s.null_values, or set that to [] if it is an id)", field.text)
	}
	// An aligned column has its padding on one side, or on both at once.
	if s.set.Trim == nil && len(field.text) > 0 && (field.padding == leading || field.padding == trailing) {
		s.doubt(c.padded+doubt(field.padding-leading), "spaces were cut from the start of some ids and from the end of others, such as %s, which may make different ids one (set %s.trim: false to keep them, or true)", field.text)
	}
}

// codePage weighs whether a part's ids, decoded as Windows-1252 for want of a declared encoding, are in another one.
type codePage struct {
	lead    int // of the garbled ids over the plausible ones
	example []byte
	line    int64
}

func (p *codePage) weigh(stored, decoded []byte, line int64) {
	if !looksGarbled(stored) {
		p.lead--
	} else if p.lead++; p.example == nil {
		p.example, p.line = bytes.Clone(decoded[:min(len(decoded), maxName)]), line
	}
}

func (s *scan) judgeCodePage() {
	if p := s.codePage; p.example != nil && p.lead >= 0 {
		s.doubtLine(doubtEncoding, p.line, "the file is not UTF-8, and ids such as %s look garbled as Windows-1252 (set %s.encoding, such as gbk, shift_jis, windows-1251 or windows-1252)", p.example)
	}
}

// couldBeEntry reports whether a line, split on its own, has the table's fields, with numbers in
// the columns of numbers. It also says whether there is such a column.
func (s *scan) couldBeEntry(line []byte, d *dialect) (could, hasNumbers bool) {
	alone := &s.alone
	if alone.split(line, d) != nil || !s.fits(alone.cells) || filled(alone.cells) < min(2, s.width) {
		return false, false
	}
	for i, c := range s.plan {
		if c == nil || c.kind == column.String {
			continue
		}
		text := bytes.Trim(alone.cells[i].text, " \t\"")
		if _, err := parseValue(text, 0); err != nil && !s.set.isNullValue(text) {
			return false, false
		}
		hasNumbers = true
	}
	return true, hasNumbers
}

// checkQuotedLines looks at a record of several lines. If each is an entry by itself, its quotes may be plain text.
func (s *scan) checkQuotedLines() error {
	unquoted, data := s.dialect, s.reader.window()[:s.record.size]
	unquoted.quote = noQuote
	first, _ := firstLine(data)
	for len(data) > 0 {
		line, size := firstLine(data)
		if could, _ := s.couldBeEntry(data[:size], &unquoted); !could && s.kindOf(line) == ordinary {
			return nil
		}
		data = data[size:]
	}
	const problem = `%s opens a quote that takes in the next lines, but each looks like an entry (set %s.quote: none if they are, or '"' if they are one field)`
	if s.delimiter == '\t' { // such files are often written without quoting, and their fields hardly ever hold tabs
		return flaw(fmt.Sprintf(problem, quote(first), s.set.Key))
	}
	s.doubt(doubtQuote, problem, first)
	return nil
}

// doubtRemark warns of the comment just above a file's first entry, if it looks like one too.
func (s *Schema) doubtRemark(h heading, line []byte, number int64) {
	below := h.rows[h.first:]
	if h.header != nil || s.sureMarks || len(below) == 0 || !s.startsWithText() || filled(h.remark) < 2 ||
		s.delimiter == whitespace || !h.couldBeEntry(row{cells: h.remark}, below) {
		return
	}
	s.set.doubts.add(doubtTopComment, s.name, 0, func() (int64, string) { return number, fmt.Sprintf(commentOrEntry, quote(line), s.set.Key) })
}

// looksLikeBaskets reports whether the rows have many lengths, of which none is the rule.
func (s *sample) looksLikeBaskets() bool {
	var lengths []int
	usual := 0
	for _, r := range s.rows {
		if !r.marked {
			lengths = append(lengths, len(r.cells))
		}
		if len(r.cells) == s.usual {
			usual++
		}
	}
	slices.Sort(lengths)
	return 5*usual <= 4*len(lengths) && len(slices.Compact(lengths)) > 2
}

// basketAdvice says how to turn a file of one basket a line into a table.
func (d *dialect) basketAdvice() string {
	split := "-F'" + cmp.Or(d.long, string(rune(d.delimiter))) + "' "
	switch d.delimiter {
	case whitespace:
		split = ""
	case '\t':
		split = `-F'\t' `
	}
	return `write a line for each item: awk ` + split + `'BEGIN {print "row\tcol"} {for (i = 1; i <= NF; i++) print NR "\t" $i}' FILE`
}
