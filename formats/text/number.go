package text

import (
	"bytes"
	"errors"
	"math"
	"regexp"
	"slices"
	"strconv"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// traits are what values show about their files.
type traits uint32

const (
	decimalPoint  traits = 1 << iota // as in 0.5 or 1,234,567
	decimalComma                     // as in 0,5 or 1.234.567
	doubtfulPoint                    // as in 1.234, where the mark may group thousands
	doubtfulComma                    // as in 1,234
	beyondInt64                      // in a column that has no floats so far
	wholeNumber                      // with no mark
	tabs                             // the delimiter of spreadsheets in any country
	semicolons                       // the delimiter of those who write decimal commas
)

func isDigit(b byte) bool { return b-'0' <= 9 }

func asString(text []byte) string { return unsafe.String(unsafe.SliceData(text), len(text)) }

// scientific is how NumPy, R and spreadsheets write large numbers.
var scientific = regexp.MustCompile(`^(-?[0-9])(?:\.([0-9]+))?[eE]\+([01][0-9])$`)

// splitScientific moves the point of a number such as 1.5e+03, and counts the zeros that this adds.
func splitScientific(text []byte) (whole, fraction []byte, zeros int, ok bool) {
	if len(text) < len("1e+05") || text[len(text)-3] != '+' {
		return nil, nil, 0, false
	}
	parts := scientific.FindSubmatch(text)
	if parts == nil {
		return nil, nil, 0, false
	}
	shift, _ := strconv.Atoi(string(parts[3]))
	zeros = max(0, shift-len(parts[2]))
	digits := slices.Concat(parts[2], bytes.Repeat([]byte("0"), zeros+1))
	return slices.Concat(parts[1], digits[:shift]), digits[shift:], zeros, true
}

// looksRounded tells a spreadsheet's 1.23E+11, which has lost digits, from a round number such as R's 1e+05.
func looksRounded(text []byte) bool {
	whole, _, zeros, _ := splitScientific(bytes.TrimPrefix(text, []byte("-")))
	return zeros > 0 && len(whole)-zeros > 2
}

// parseID returns the narrowest type that keeps an id apart from all others.
func parseID(text []byte) (uint64, column.Type) {
	whole, fraction, _, isFloat := splitScientific(text)
	if !isFloat {
		whole, fraction, isFloat = bytes.Cut(text, []byte("."))
	}
	if isFloat {
		if len(fraction) == 0 || len(bytes.TrimLeft(fraction, "0")) > 0 {
			return 0, column.String
		}
		text = whole
	}
	digits := bytes.TrimPrefix(text, []byte("-"))
	if len(digits) == 0 || !isDigit(digits[0]) || digits[0] == '0' && len(text) > 1 {
		return 0, column.String
	}
	if len(digits) < len(text) {
		if id, err := strconv.ParseInt(asString(text), 10, 64); err == nil {
			return uint64(id), column.Int
		}
		return 0, column.String
	}
	switch id, err := strconv.ParseUint(asString(text), 10, 64); {
	case err != nil:
		return 0, column.String
	case id > math.MaxInt64:
		return id, column.Uint
	default:
		return id, column.Int
	}
}

// number is a parsed value.
type number struct {
	float   float64
	integer int64
	isFloat bool
	traits  traits
}

const (
	errNotNumber flaw = "which is not a number"
	errTooLarge  flaw = "which is too large for float64"
	maxNumber         = 1100 // characters, enough for any float64 in full
)

// parseValue reads a number with this decimal mark or, given 0, with the one that it shows itself.
func parseValue(text []byte, decimal byte) (n number, err error) {
	switch {
	case bytes.EqualFold(text, []byte("true")):
		return number{float: 1, integer: 1}, nil
	case bytes.EqualFold(text, []byte("false")):
		return number{}, nil
	case len(text) > maxNumber || bytes.ContainsAny(text, "_xX"): // which Go alone takes
		return n, errNotNumber
	}
	if decimal == 0 {
		decimal, n.traits = findDecimal(text)
	}
	var room [32]byte
	spelt, ok := appendPlain(room[:0], text, decimal)
	if !ok {
		return n, errNotNumber
	}
	if n.float, err = strconv.ParseFloat(asString(spelt), 64); errors.Is(err, strconv.ErrRange) {
		return n, errTooLarge
	} else if err != nil {
		return n, errNotNumber
	}
	if n.isFloat = bytes.ContainsAny(spelt, ".eEnN"); !n.isFloat {
		if n.integer, err = strconv.ParseInt(asString(spelt), 10, 64); err != nil {
			n.traits |= beyondInt64
		}
	}
	return n, nil
}

func findDecimal(text []byte) (byte, traits) {
	last := bytes.LastIndexAny(text, ".,")
	if last < 0 {
		return '.', wholeNumber
	}
	mark := text[last]
	digits := bytes.TrimLeft(text, "+-")
	doubtful := isGrouped(digits, mark)
	if bytes.IndexByte(text, mark) < last {
		mark, doubtful = otherMark(mark), false
	}
	switch {
	case mark == '.' && doubtful:
		return mark, doubtfulPoint
	case mark == '.':
		return mark, decimalPoint
	case doubtful:
		return mark, doubtfulComma
	}
	return mark, decimalComma
}

func otherMark(mark byte) byte { return '.' + ',' - mark }

// isGrouped reports whether a mark splits digits into thousands.
func isGrouped(digits []byte, mark byte) bool {
	if len(digits) < 5 || len(digits)%4 == 0 || digits[0] == '0' {
		return false
	}
	for i, b := range digits {
		if atMark := (len(digits)-i)%4 == 0; atMark && b != mark || !atMark && !isDigit(b) {
			return false
		}
	}
	return true
}

// appendPlain appends a number without grouping, and with a decimal point.
func appendPlain(to, text []byte, decimal byte) (_ []byte, ok bool) {
	group := otherMark(decimal)
	whole, fraction, _ := bytes.Cut(text, []byte{decimal})
	if bytes.IndexByte(fraction, group) >= 0 || bytes.IndexByte(whole, group) >= 0 && !isGrouped(bytes.TrimLeft(whole, "+-"), group) {
		return nil, false
	}
	for _, b := range text {
		if b == decimal {
			to = append(to, '.')
		} else if b != group {
			to = append(to, b)
		}
	}
	return to, !bytes.HasSuffix(text, []byte(","))
}

// isNumber reports whether text is a number in digits, with either decimal mark.
func isNumber(text []byte) bool {
	_, err := parseValue(text, 0)
	return !errors.Is(err, errNotNumber) && slices.ContainsFunc(text, isDigit)
}
