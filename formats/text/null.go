package text

import (
	"bytes"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

var nullWords = []string{"NA", "N/A", "#N/A", "NULL", `\N`}

// isNullValue reports whether text is empty, or one of the job's spellings of null or else of the usual ones.
func (o *Options) isNullValue(text []byte) bool {
	switch {
	case len(text) == 0:
		return true
	case o.NullValues != nil:
		return slices.Contains(o.NullValues, asString(text))
	}
	return !isDigit(text[0]) && slices.ContainsFunc(nullWords, func(word string) bool { return bytes.EqualFold(text, []byte(word)) })
}

// isNullMark reports whether text is a database's, pandas' or a spreadsheet's null which, unlike NA, is no word.
func isNullMark(text []byte) bool {
	return string(text) == `\N` || string(text) == "<NA>" || string(text) == "#N/A"
}

// isNullAmongIntegers adds NaN, which is a value, but no id.
func (o *Options) isNullAmongIntegers(text []byte) bool {
	return o.isNullValue(text) || o.NullValues == nil && bytes.EqualFold(text, []byte("nan"))
}

// nullness is whether a field is null.
type nullness uint8

const (
	notNull   nullness = iota
	nullSoFar          // such as NA among integer ids, which is Namibia if they turn out to be text
	surelyNull
)

// nullness judges a decoded field of a column.
func (s *scan) nullness(c *slot, field cell) nullness {
	o := s.set
	switch {
	case s.market != nil:
	case c.isID && len(field.text) == 0:
		if !field.quoted || o.idType != option.StringIDs || slices.Contains(o.NullValues, "") {
			return surelyNull
		}
	case !c.isID || o.NullValues != nil:
		if o.isNullValue(field.text) {
			return surelyNull
		}
	case c.kind != column.String && o.isNullAmongIntegers(field.text):
		if o.idType == option.IntegerIDs || o.integersProved {
			return surelyNull
		}
		return nullSoFar
	}
	return notNull
}

func (c *slot) setNull(i int) { c.Null[i], c.hasNull, c.Ends[i] = true, true, uint32(c.used(i)) }

// OnlyNullWords reports whether the nth of the scanned columns, read as integer ids, has shown
// words such as NA, and no integer. Nothing then says that they are nulls.
func (s *Set) OnlyNullWords(n int) bool {
	return s.nullWords.Load()&^s.integers.Load()&(1<<n) != 0
}
