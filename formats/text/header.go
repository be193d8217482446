package text

import (
	"bytes"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

const (
	maxTitleRows = 20
	maxName      = 1 << 10 // bytes
)

// heading is where a sample's entries start, and what their columns are called.
type heading struct {
	*sample
	header []cell // nil if there is none
	first  int    // of the rows
	// provisional says that only the numbers in the id columns tell the header from an entry.
	provisional bool
}

// recognise returns how many cells are known as column names.
func (o *Options) recognise(s *sample, cells []cell) (known int) {
	found := s.names(cells[:filled(cells)])
	for _, name := range o.Names {
		if slices.ContainsFunc(found, func(other string) bool { return strings.EqualFold(name, other) }) {
			known++
		}
	}
	if len(o.Names) == 0 && o.Conventional != nil && o.Conventional(found) {
		return len(slices.DeleteFunc(found, func(name string) bool { return name == "" }))
	}
	return known
}

// findKnownHeader looks for a line with the names that the job gives, or conventional ones.
func (o *Options) findKnownHeader(samples []*sample) (best heading) {
	most := 0
	consider := func(s *sample, header []cell, first int) {
		known, below := o.recognise(s, header), s.rows[first:]
		isTable := len(below) == 0 || len(header) == s.usual || fits(below[0].cells, filled(header))
		if known > most && isTable && (len(header) > 1 || s.usual <= 1 && s.delimiter == whitespace) {
			best, most = heading{sample: s, header: header, first: first}, known
		}
	}
	for _, s := range samples {
		for i, r := range s.rows[:min(len(s.rows), maxTitleRows)] {
			if r.marked {
				r.cells = slices.Clone(r.cells)
				r.cells[0].text = bytes.TrimLeft(r.cells[0].text, s.marks)
				if len(r.cells[0].text) == 0 && (len(r.cells) > s.usual || s.delimiter == whitespace) { // the mark heads no column
					r.cells = r.cells[1:]
				}
			}
			couldBeEntry := func(above row) bool { return s.couldBeEntry(above, s.rows[i+1:]) }
			if len(o.Names) > 1 && o.recognise(s, r.cells) > 1 || !slices.ContainsFunc(s.rows[:i], couldBeEntry) {
				consider(s, r.cells, i+1)
			}
		}
	}
	for _, s := range samples {
		// NumPy and SNAP put the names in a comment.
		if most == 0 && len(s.remark) == s.usual && o.recognise(s, s.remark) > 1 {
			consider(s, s.remark, 0)
		}
	}
	return best
}

// isNumeric reports whether a column holds numbers, and otherwise only nulls.
func isNumeric(rows []row, index int) (numeric bool) {
	for _, r := range rows {
		if r.marked || index >= len(r.cells) || r.cells[index].null {
			continue
		}
		if numeric = isNumber(r.cells[index].text); !numeric {
			return false
		}
	}
	return numeric
}

// isFull tells a row from a title, which has another number of cells, or fills just one.
func (s *sample) isFull(r row) bool {
	return len(r.cells) == s.usual && (filled(r.cells) > 1 || s.usual == 1) || filled(r.cells) > 1 && filled(r.cells) == s.width(0)
}

// isTitle reports whether a row is as a spreadsheet saves a title: text in its first cell, and the others empty.
func (s *sample) isTitle(r row) bool {
	return len(r.cells) == s.usual && filled(r.cells) == 1 && !r.cells[0].isNumber() && !r.cells[0].null
}

func (s *sample) couldBeEntry(r row, entries []row) bool {
	for i, c := range r.cells {
		if !isNumber(c.text) && !c.null && isNumeric(entries, i) {
			return false
		}
	}
	return !r.marked && s.isFull(r)
}

// width returns the columns that the usual rows fill, or more if the job picks one of the empty rest.
func (s *sample) width(picked int) int {
	width := min(picked, s.usual)
	for _, r := range s.rows {
		if len(r.cells) == s.usual {
			width = max(width, filled(r.cells))
		}
	}
	return width
}

// inferHeader decides whether the first full row is a header, by how it differs from the rest.
func (o *Options) inferHeader(s *sample, ids option.IDType) (heading, error) {
	top := slices.IndexFunc(s.rows, func(r row) bool { return !r.marked && s.isFull(r) })
	if top < 0 {
		return heading{sample: s}, nil
	}
	cells, below := s.rows[top].cells, s.rows[top+1:]
	with, without := heading{sample: s, header: cells, first: top + 1}, heading{sample: s}
	// Above numbers, #from,to is a comment. The scan judges a line such as #go,2.
	isRemark := func(r row) bool { return r.marked && !slices.ContainsFunc(r.cells, cell.isNumber) }
	for without.first < top && (isRemark(s.rows[without.first]) || s.isTitle(s.rows[without.first])) && ids != option.StringIDs && isNumeric(s.rows[top:], 0) {
		without.first++
	}
	positions := o.Positions
	if positions == [3]int{} && len(o.Names) == 0 {
		positions = [3]int{1, 2, 3}
	}
	commented := len(s.remark) == s.usual || top > 0 && s.isFull(s.rows[top-1])
	switch {
	case o.Header != nil && *o.Header && commented && len(below) > 0 && s.couldBeEntry(s.rows[top], below) && slices.ContainsFunc(cells, cell.isNumber):
		return heading{}, fault.Data.Errorf("line %d looks like an entry, and the comment above it like the header (set %s.header: false, or remove the comment)",
			s.rows[top].start.lines+1, o.Key)
	case o.Header != nil && *o.Header:
		return with, nil
	case o.Header != nil:
		return without, nil
	}
	var hasNumber, aboveIDs, aboveOthers bool
	for i, c := range cells {
		isID := i+1 == positions[0] || i+1 == positions[1]
		_, err := parseValue(c.text, 0)
		switch {
		case isNumber(c.text) && isID, i+1 == positions[2] && (err == nil || c.null && isNumeric(below, i)):
			return without, nil
		case isNumber(c.text):
			hasNumber = true
		case !c.null && isNumeric(below, i):
			aboveIDs, aboveOthers = aboveIDs || isID, aboveOthers || !isID
		}
	}
	switch {
	case positions == [3]int{} && (!hasNumber || aboveOthers): // the job picks names, and is told which there are
		return with, nil
	case hasNumber && !aboveIDs && !aboveOthers:
		return without, nil
	case !hasNumber && (aboveIDs || aboveOthers):
		with.provisional = !aboveOthers
		return with, nil
	}
	return heading{}, o.headerOrEntry(s.rows[top].start.lines+1, s.names(cells))
}

func (o *Options) headerOrEntry(line int64, cells []string) error {
	return fault.Data.Errorf("line %d, %s, may be a header or an entry with text ids (set %s.header: true or false)",
		line, quote([]byte(strings.Join(cells, " "))), o.Key)
}

// findHeading settles the delimiter and the header.
func (o *Options) findHeading(samples []*sample, ids option.IDType) (heading, error) {
	if o.Header == nil || *o.Header {
		if known := o.findKnownHeader(samples); known.sample != nil {
			return known, nil
		}
	}
	s, err := o.chooseDelimiter(samples)
	if err != nil {
		return heading{}, err
	}
	h, err := o.inferHeader(s, ids)
	if err != nil || h.header != nil || o.Header != nil || h.first == len(s.rows) {
		return h, err
	}
	if r := s.rows[h.first]; !r.marked && s.isTitle(r) && !s.isFull(r) && s.width(0) > 1 {
		return h, fault.Data.Errorf(`line %d, %s, may be a title or an entry with nulls (start a title with "# ", or set %s.header: false)`,
			r.start.lines+1, quote(r.cells[0].text), o.Key)
	}
	return h, nil
}
