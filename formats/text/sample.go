package text

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// The bounds of a sample.
const (
	sampleBytes = 64 << 10
	sampleRows  = 100
	sampleCells = 1 << 12
)

// A sample is a file's first rows, as one delimiter splits them.
type sample struct {
	dialect
	rows   []row
	usual  int    // the number of cells that most rows have
	remark []cell // the last comment above the rows, without its mark
	flawed bool   // a row below the first could not be split
}

type row struct {
	cells       []cell
	marked      bool
	comments    int // above it in the sample
	start, next place
}

// place is where a line starts.
type place struct{ offset, lines int64 }

func (o *Options) takeSample(r *reader, remark []byte, d dialect) *sample {
	s := &sample{dialect: d}
	var split record
	if split.split(remark, &d) == nil {
		s.remark = o.sampled(split.cells)
	}
	escaped := d
	escaped.backslash = true
	at, data, comments := place{r.offset(), r.lines}, r.window(), 0
	for cells := 0; len(data) > 0 && len(s.rows) < sampleRows && (cells < sampleCells || len(s.rows) < 2); {
		line, size := firstLine(data)
		kind, whole := d.kindOf(line), data
		if kind != ordinary {
			whole = data[:size]
		}
		err := split.split(whole, &d)
		if o.Escape == "" && bytes.Contains(line, []byte{'\\', d.quote}) { // the scan settles the escape
			var other record
			if other.split(whole, &escaped) == nil && (err != nil || len(other.cells) < len(split.cells)) {
				split, err = other, nil
			}
		}
		if errors.Is(err, errOpenQuote) && !r.ended && len(s.rows) > 0 {
			break
		} else if err != nil { // a title may hold anything, and the scan refuses any other such line
			split = record{cells: append(split.cells[:0], cell{text: line}), size: size, lines: 1}
			s.flawed = s.flawed || len(s.rows) > 0 && kind == ordinary
		}
		if kind == comment {
			comments++
		}
		next := place{at.offset + int64(split.size), at.lines + int64(split.lines)}
		if (kind == ordinary || kind == marked) && filled(split.cells) > 0 {
			s.rows = append(s.rows, row{o.sampled(split.cells), kind == marked, comments, at, next})
			cells += len(split.cells)
		}
		at, data = next, data[split.size:]
	}
	s.findUsual()
	return s
}

// sampled copies cells for a sample, which judges them without padding even if the scan keeps it.
func (o *Options) sampled(cells []cell) []cell {
	cells = slices.Clone(cells)
	for i := range cells {
		c := &cells[i]
		if !c.quoted {
			c.text = bytes.Trim(c.text, " \t")
		}
		c.null = o.isNullAmongIntegers(c.text)
	}
	return cells
}

func (s *sample) findUsual() {
	votes := map[int]int{}
	for _, r := range s.rows {
		if votes[len(r.cells)]++; !r.marked { // comments do not outvote a row
			votes[len(r.cells)] += sampleRows
		}
	}
	for _, r := range s.rows {
		if n := len(r.cells); votes[n] > votes[s.usual] || votes[n] == votes[s.usual] && s.usual == 1 {
			s.usual = n
		}
	}
}

// count returns how many cells of the usual rows pass a test.
func (s *sample) count(test func(cell) bool) (n int) {
	for _, r := range s.rows {
		for _, c := range r.cells {
			if len(r.cells) == s.usual && !r.marked && test(c) {
				n++
			}
		}
	}
	return n
}

func (s *sample) numbers() int { return s.count(cell.isNumber) }

func (c cell) isNumber() bool { return isNumber(c.text) }

// explains reports whether another delimiter is only ever in quotes or a decimal comma.
func (s *sample) explains(other *sample) bool {
	return s.count(func(c cell) bool {
		return !c.quoted && bytes.IndexByte(c.text, other.delimiter) >= 0 && !isNumber(c.text)
	}) == 0
}

// chooseDelimiter picks one of the samples by how their rows look. That of whitespace is the last.
func (o *Options) chooseDelimiter(samples []*sample) (*sample, error) {
	spaced := samples[len(samples)-1]
	rivals := slices.DeleteFunc(slices.Clone(samples[:len(samples)-1]), func(s *sample) bool { return s.usual < 2 })
	if len(rivals) == 0 {
		return spaced, nil
	}
	best := rivals[0]
	for _, rival := range rivals[1:] {
		switch lead := best.numbers() - rival.numbers(); {
		case best.explains(rival) != rival.explains(best):
			if rival.explains(best) {
				best = rival
			}
		case best.delimiter == '\t' || lead > 0:
		case lead < 0:
			best = rival
		default:
			return nil, o.eitherDelimiter(best, rival)
		}
	}
	// Spaces are mostly padding, or part of an id. But see 1 2 0,5, and tabs mixed with spaces.
	allNumbers := spaced.numbers() > 0 && spaced.count(func(c cell) bool { return !isNumber(c.text) }) <= spaced.usual*min(1, len(spaced.rows)-1)
	switch {
	case spaced.usual < 2 || !spaced.explains(best):
	case best.delimiter == ',' && spaced.usual > 2 && !allNumbers, best.delimiter == '\t' && allNumbers && spaced.usual > best.usual:
		return nil, o.eitherDelimiter(best, spaced)
	case best.delimiter == ',' && spaced.usual > 2, best.delimiter == '\t' && allNumbers && spaced.numbers() > best.numbers():
		return spaced, nil
	}
	return best, nil
}

func (o *Options) eitherDelimiter(a, b *sample) error {
	return fault.Data.Errorf("both %s and %s split the lines into columns (set %s.delimiter to one of them)", a.delimiterName(), b.delimiterName(), o.Key)
}

// names spells cells as column names.
func (d *dialect) names(cells []cell) []string {
	all := make([]string, len(cells))
	for i, c := range cells {
		text := c.text
		if !utf8.Valid(text) {
			text, _ = appendWindows(nil, text)
		}
		if text = text[:min(len(text), maxName)]; c.quoted {
			text = d.appendUnescaped(nil, text)
		}
		all[i] = strings.TrimSpace(string(text))
	}
	return all
}
