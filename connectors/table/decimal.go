package table

import (
	"math"
	"math/big"
	"math/bits"
	"strconv"
	"strings"
	"unsafe"
)

// decimal is ±(high × 2^64 + low) / 10^scale.
type decimal struct {
	high, low uint64
	negative  bool
	scale     int
}

func newDecimal(high int64, low uint64, scale int) decimal {
	if high >= 0 {
		return decimal{uint64(high), low, false, scale}
	}
	low, borrow := bits.Sub64(0, low, 0)
	return decimal{-uint64(high) - borrow, low, true, scale}
}

// The largest powers of ten that a uint64 and a float64 hold exactly.
const wordDigits, floatDigits = 19, 22

// divide divides the digits by 10^n, for n up to wordDigits, and returns the remainder.
func (d *decimal) divide(n int) (remainder uint64) {
	divisor := uint64(math.Pow10(n))
	d.high, remainder = d.high/divisor, d.high%divisor
	d.low, remainder = bits.Div64(remainder, d.low, divisor)
	return remainder
}

// whole returns the magnitude, if it is a whole number that fits 64 bits.
func (d decimal) whole() (magnitude uint64, ok bool) {
	if d.high == 0 && d.low == 0 {
		return 0, true
	}
	for ; d.scale > 0; d.scale -= min(d.scale, wordDigits) {
		if d.divide(min(d.scale, wordDigits)) != 0 {
			return 0, false
		}
	}
	for ; d.scale < 0 && d.high == 0; d.scale++ {
		d.high, d.low = bits.Mul64(d.low, 10)
	}
	return d.low, d.high == 0
}

// float returns the nearest float64.
func (d decimal) float() float64 {
	if d.high == 0 && d.low <= 1<<53 && d.scale >= 0 && d.scale <= floatDigits {
		// Both operands are exact, so the division rounds once.
		quotient := float64(d.low) / math.Pow10(d.scale)
		if d.negative {
			return -quotient
		}
		return quotient
	}
	var buffer [64]byte
	text := d.appendText(buffer[:0])
	nearest, _ := strconv.ParseFloat(unsafe.String(&text[0], len(text)), 64) // out of range gives an infinity
	return nearest
}

// appendText appends the digits and, unless it is 0, the exponent.
func (d decimal) appendText(text []byte) []byte {
	if d.negative {
		text = append(text, '-')
	}
	if d.high == 0 {
		text = strconv.AppendUint(text, d.low, 10)
	} else {
		last := d.divide(wordDigits) // what is left of 2^127 fits a word
		text = append(strconv.AppendUint(text, d.low, 10), "0000000000000000000"...)
		for i := len(text) - 1; last > 0; i, last = i-1, last/10 {
			text[i] += byte(last % 10)
		}
	}
	if d.scale != 0 {
		text = strconv.AppendInt(append(text, 'e'), int64(-d.scale), 10)
	}
	return text
}

func (d decimal) String() string { return withPoint(string(d.appendText(nil)), d.scale) }

// withPoint respells digits and an exponent with a decimal point, as the number's owner would.
func withPoint(text string, scale int) string {
	const mostDigits = 76 // of any format's decimals
	if scale <= 0 || scale > mostDigits {
		return strings.TrimSuffix(text, "e0")
	}
	exact, _ := new(big.Rat).SetString(text)
	return exact.FloatString(scale)
}
