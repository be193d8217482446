package jsonl

import (
	"bytes"
	"math"
	"strconv"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

const longestNumber = 2 << 10 // bytes; a float64 written out in full has fewer

// word converts a value that is not null, in a column that takes no string.
func (o *output) word(value text) (uint64, error) {
	first := value.written[0]
	isNumber := first == '-' || first >= '0' && first <= '9' || first == 'N' || first == 'I'
	switch {
	case o.Untyped:
		return 0, flawf("%s is %s, but null in all of the first lines (name the columns in the job)", o.Name, value)
	case o.Type == column.Bool && first == 't':
		return 1, nil
	case o.Type == column.Bool && first == 'f':
		return 0, nil
	case o.Type == column.Bool || o.Type == column.String:
		return 0, flawf("%s is %s, but a %s elsewhere %s", o.Name, value, o.Type, oneType)
	case !isNumber:
		return 0, flawf("%s is %s, but a number elsewhere %s", o.Name, value, oneType)
	case len(value.written) > longestNumber:
		return 0, flawf("%s is %s, which has too many digits (write it as a string)", o.Name, value)
	case o.Type == column.Float:
		number, err := strconv.ParseFloat(string(value.written), 64)
		if err != nil {
			return 0, flawf("%s is %s, which no float64 holds (mend it)", o.Name, value)
		}
		return math.Float64bits(number), nil
	}
	return o.integer(value)
}

func (o *output) integer(value text) (uint64, error) {
	digits, negative := bytes.CutPrefix(value.written, []byte("-"))
	magnitude, err := strconv.ParseUint(string(digits), 10, 64)
	if err != nil && kindOf(value.written) == floatKind {
		if !o.isID {
			return 0, o.misfit(value, column.Float)
		}
		var ok bool
		if magnitude, ok = wholeFloat(digits); !ok {
			return 0, flawf("%s is %s, but an id that is written as a float must be a whole number below 2^53 (write the ids as integers or strings)", o.Name, value)
		}
		err = nil
	}
	switch beyond := magnitude > math.MaxInt64; {
	case !o.isID && o.Type == column.Int && (err != nil || beyond && (!negative || magnitude > 1<<63)):
		return 0, flawf("%s is %s, beyond the int64 in which integers are computed (write the values as floats)", o.Name, value)
	case err != nil, negative && magnitude > 1<<63:
		return 0, flawf("%s is %s, which does not fit 64 bits (write the ids as strings)", o.Name, value)
	case negative && magnitude > 0 && o.Type == column.Uint:
		return 0, flawf("%s is %s, and no 64-bit type holds both negative ids and ids beyond int64 (write the ids as strings)", o.Name, value)
	case negative:
		return -magnitude, nil
	case beyond && o.Type == column.Int:
		return 0, o.misfit(value, column.Uint)
	}
	return magnitude, nil
}

// wholeFloat reads an id such as 7.0, as pandas writes those of a column with nulls. From 2^53 on, it may have been rounded.
func wholeFloat(digits []byte) (uint64, bool) {
	number, err := strconv.ParseFloat(string(digits), 64)
	if err != nil || number != math.Trunc(number) || number >= 1<<53 {
		return 0, false
	}
	// Parsing rounds, so the digits themselves must be the whole number's.
	if exponent := bytes.IndexAny(digits, "eE"); exponent >= 0 {
		digits = digits[:exponent]
	}
	significant := bytes.Trim(bytes.Replace(digits, []byte("."), nil, 1), "0")
	return uint64(number), bytes.Equal(significant, bytes.Trim(strconv.AppendUint(nil, uint64(number), 10), "0"))
}

func (o *output) misfit(value text, needs column.Type) error {
	return flaw{&MisfitError{flawf("%s is %s, which is no int64", o.Name, value), o.Name, needs}}
}
