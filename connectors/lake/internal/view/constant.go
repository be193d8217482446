package view

import (
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/partition"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// constant is the value of a column that is the same throughout a file.
type constant struct {
	null bool
	word uint64
	high int64
	text string
}

// numeral leaves out what only Go would take for a number, and exponents that take long to work out.
var numeral = regexp.MustCompile(`^([-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?|NaN|-?(inf|Infinity))$`)

// Fits reports whether a column of this type can hold a partition value.
func Fits(kind column.Type, value partition.Value) bool {
	_, ok := parseConstant(column.Field{Type: kind}, value)
	return ok
}

func parseConstant(field column.Field, value partition.Value) (_ constant, ok bool) {
	text := string(value)
	switch {
	case value == partition.Null:
		return constant{null: true}, true
	case field.Type == column.Int:
		number, err := strconv.ParseInt(text, 10, 64)
		return constant{word: uint64(number)}, err == nil
	case field.Type == column.Uint:
		number, err := strconv.ParseUint(text, 10, 64)
		return constant{word: number}, err == nil
	case field.Type == column.Float:
		bits := 64
		if field.Declared == "float" {
			bits = 32
		}
		number, err := strconv.ParseFloat(text, bits)
		return constant{word: math.Float64bits(number)}, err == nil && numeral.MatchString(text)
	case field.Type == column.Decimal:
		return parseDecimal(text, field.Scale)
	case field.Type == column.Date:
		const secondsPerDay = 24 * 60 * 60
		day, err := time.Parse(time.DateOnly, text)
		return constant{word: uint64(day.Unix() / secondsPerDay)}, err == nil
	case field.Type == column.InstantMicros || field.Type == column.LocalMicros:
		moment, err := time.Parse(time.DateTime, text)
		if err != nil {
			moment, err = time.Parse(time.RFC3339, text)
		}
		return constant{word: uint64(moment.UnixMicro())}, err == nil && moment.Nanosecond()%1000 == 0
	case field.Type == column.Bool && strings.EqualFold(text, "true"):
		return constant{word: 1}, true
	case field.Type == column.Bool:
		return constant{}, strings.EqualFold(text, "false")
	}
	return constant{text: text}, true
}

func parseDecimal(text string, scale int) (_ constant, ok bool) {
	if !numeral.MatchString(text) {
		return constant{}, false
	}
	number, ok := new(big.Rat).SetString(text)
	if !ok {
		return constant{}, false
	}
	number.Mul(number, new(big.Rat).SetInt(new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil)))
	low := new(big.Int).And(number.Num(), new(big.Int).SetUint64(math.MaxUint64))
	high := new(big.Int).Rsh(number.Num(), 64)
	return constant{word: low.Uint64(), high: high.Int64()}, number.IsInt() && high.IsInt64()
}

// batchLen returns how many copies a batch may hold.
func (c constant) batchLen() int {
	return max(1, min(column.BatchLen, column.BatchBytes/max(1, len(c.text))))
}

// repeat returns n copies. The arena's error must be checked.
func (c constant) repeat(arena *memory.Arena, kind column.Type, n int) (v column.Vector) {
	if c.null {
		v.Null = repeated(arena, true, n)
	}
	if kind == column.Decimal {
		v.High = repeated(arena, c.high, n)
	}
	if !kind.IsBytes() {
		v.Words = repeated(arena, c.word, n)
		return v
	}
	v.Bytes, v.Ends = memory.Make[byte](arena, n*len(c.text)), memory.Make[uint32](arena, n)
	for i := range v.Ends {
		copy(v.Bytes[i*len(c.text):], c.text)
		v.Ends[i] = uint32((i + 1) * len(c.text))
	}
	return v
}

func repeated[T any](arena *memory.Arena, element T, n int) []T {
	elements := memory.Make[T](arena, n)
	for i := range elements {
		elements[i] = element
	}
	return elements
}

// firstOf returns a vector's first n elements, of which there is at least one.
func firstOf(v column.Vector, n int) column.Vector {
	v.Words, v.High, v.Null = v.Words[:min(n, len(v.Words))], v.High[:min(n, len(v.High))], v.Null[:min(n, len(v.Null))]
	if len(v.Ends) > 0 {
		v.Bytes, v.Ends = v.Bytes[:v.Ends[n-1]], v.Ends[:n]
	}
	return v
}
