package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"math/bits"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

// market is a Matrix Market file's header.
type market struct {
	array, mirrored, skew bool
	values                column.Type // Unsupported for a pattern
	rows, cols, lines     uint64

	mu      sync.Mutex
	scanned map[int]uint64 // the lines of each part
}

var (
	marketValues = map[string]column.Type{
		"real": column.Float, "double": column.Float, "integer": column.Int, "unsigned-integer": column.Int, "pattern": column.Unsupported,
	}
	marketName       = regexp.MustCompile(`(?i)\.mtx(\.(gz|zst|bz2))?$`)
	marketSymmetries = []string{"general", "symmetric", "skew-symmetric", "hermitian"}
)

func isBanner(line []byte) bool {
	const name = "MatrixMarket"
	rest := bytes.TrimLeft(line, "%")
	return len(rest) < len(line) && len(rest) >= len(name) && bytes.EqualFold(rest[:len(name)], []byte(name))
}

func (s *Schema) sniffMarket(r *reader) error {
	if s.set.format == option.CSV {
		return fault.Job.Errorf("the file is mtx, but %s.format is csv (leave that key out)", s.set.Key)
	}
	s.dialect = usualDialect
	m := &market{scanned: map[int]uint64{}}
	for read := m.readBanner; ; read = m.readSize {
		line, size, err := r.peekLine()
		if errors.Is(err, io.EOF) {
			return fault.Data.Errorf("the file ends before the line that gives the matrix's size (write it again)")
		} else if err != nil {
			return err
		}
		isSize := s.kindOf(line) == ordinary
		if s.market != nil && !isSize && s.kindOf(line) != empty {
			s.above++
		}
		if line = trimLine(line); isSize || s.market == nil {
			if err := read(strings.Fields(strings.ToLower(string(line[:min(len(line), maxName)])))); err != nil {
				return err
			}
		}
		r.pass(size, 1)
		if s.market = m; isSize {
			break
		}
	}
	s.start, s.width = place{r.offset(), r.lines}, len(m.fields())
	if m.array {
		s.width = 1
	}
	return nil
}

func (m *market) readBanner(words []string) error {
	if len(words) != 5 {
		return flaw("the banner must read like %%MatrixMarket matrix coordinate real general")
	}
	object, format, field, symmetry := words[1], words[2], words[3], words[4]
	values, known := marketValues[field]
	m.array, m.values, m.mirrored, m.skew = format == "array", values, symmetry != "general", symmetry == "skew-symmetric"
	switch {
	case field == "complex":
		return flaw("complex matrices are not supported (write the real and imaginary parts as two matrices)")
	case object != "matrix":
		return flaw(fmt.Sprintf("the Matrix Market object %q is not supported (write it as a matrix)", object))
	case !m.array && format != "coordinate":
		return flaw(fmt.Sprintf("the Matrix Market format %q is neither coordinate nor array", format))
	case !known:
		return flaw(fmt.Sprintf("the Matrix Market field %q is not real, integer or pattern", field))
	case !slices.Contains(marketSymmetries, symmetry):
		return flaw(fmt.Sprintf("the Matrix Market symmetry %q is none of %s", symmetry, strings.Join(marketSymmetries, ", ")))
	case field == "pattern" && (m.array || m.skew):
		return flaw("a pattern can be neither an array nor skew-symmetric (mend the banner)")
	}
	return nil
}

func (m *market) readSize(words []string) error {
	sizes, problem := []*uint64{&m.rows, &m.cols, &m.lines}, flaw("the size must be three whole numbers: rows, columns and entries")
	if m.array {
		sizes, problem = sizes[:2], "the size of an array must be two whole numbers: rows and columns"
	}
	if len(words) != len(sizes) {
		return problem
	}
	for i, size := range sizes {
		var err error
		if *size, err = strconv.ParseUint(words[i], 10, 63); err != nil {
			return problem
		}
	}
	switch overflow, cells := bits.Mul64(m.rows, m.cols); {
	case m.mirrored && m.rows != m.cols:
		return flaw("a matrix with a symmetry must be square (mend the size, or the banner)")
	case !m.array:
	case overflow != 0 || cells > math.MaxInt64:
		return flaw("no file holds an array of this size (mend the size)")
	case m.skew:
		m.lines = (cells - m.rows) / 2
	case m.mirrored:
		m.lines = (cells + m.rows) / 2
	default:
		m.lines = cells
	}
	return nil
}

func (m *market) fields() []column.Field {
	fields := []column.Field{{Name: "row", Type: column.Int, Declared: "integer"}, {Name: "col", Type: column.Int, Declared: "integer"}}
	if m.values == column.Unsupported {
		return fields
	}
	return append(fields, column.Field{Name: "value", Type: m.values, Declared: m.values.String()})
}

// Verify checks, once all its parts were scanned, that a file has as many entries as it says.
func (s *Schema) Verify() error {
	if s.market == nil {
		return nil
	}
	var found uint64
	for _, lines := range s.market.scanned {
		found += lines
	}
	if found == s.market.lines {
		return nil
	}
	length := "shorter"
	if found > s.market.lines {
		length = "longer"
	}
	return fault.Data.Errorf("the file is %s than its header says: it has %s entries, not %s (write it again)",
		length, humanize.Comma(int64(found)), humanize.Comma(int64(s.market.lines)))
}

// expander turns the lines of one part into entries.
type expander struct {
	*market
	lines    uint64
	row, col uint64 // of an array's latest value
}

// expansion is the most entries that a line gives: itself, its mirror, and two zeros on a skew array's diagonal.
const expansion = 4

// expand completes the scan's batch, in place.
func (e *expander) expand(s *scan) error {
	rows, cols, values := s.slots[0].Words, s.slots[1].Words, s.slots[2].Words
	if e.array {
		e.place(rows[:s.n], cols)
	}
	e.lines += uint64(s.n)
	total := s.n
	add := func(i int, row, col, value uint64) {
		rows[total], cols[total], values[total], s.lines[total] = row, col, value, s.lines[i]
		total++
	}
	for i := range s.n {
		row, col, value := rows[i], cols[i], values[i]
		switch {
		case e.array && (row > e.rows || col > e.cols):
			return atLine(s.lineOf(i), flaw("the file is longer than its header says (write it again)"))
		case row-1 >= e.rows || col-1 >= e.cols:
			return atLine(s.lineOf(i), fmt.Errorf("row %d, column %d is outside the matrix of %d by %d, whose ids count from 1 (mend the entry, or the size)",
				int64(row), int64(col), e.rows, e.cols))
		case !e.mirrored || row == col:
		case !e.skew:
			add(i, col, row, value)
		case e.values == column.Int && value == 1<<63:
			return atLine(s.lineOf(i), flaw("the mirrored value is beyond int64 (declare the matrix real)"))
		default:
			add(i, col, row, e.negate(value))
			// An array stores every position, so these zeros are entries as in its general twin.
			if e.array && row == col+1 {
				add(i, row, row, 0)
			}
			if e.array && row == 2 {
				add(i, 1, 1, 0)
			}
		}
	}
	s.n = total
	return nil
}

// place numbers an array's values, which go down each column in turn.
func (e *expander) place(rows, cols []uint64) {
	for i := range rows {
		if e.row++; e.col == 0 || e.row > e.rows {
			e.row, e.col = 1, e.col+1
			if e.skew {
				e.row = e.col + 1
			} else if e.mirrored {
				e.row = e.col
			}
		}
		rows[i], cols[i] = e.row, e.col
	}
}

func (m *market) negate(value uint64) uint64 {
	if m.values == column.Float {
		return math.Float64bits(0 - math.Float64frombits(value))
	}
	return -value
}

func (e *expander) finish(part int) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.scanned[part] = e.lines
}
