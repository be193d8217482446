package parquet

import (
	"encoding/binary"
	"math"

	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

var errNoDigits = fault.Data.Errorf("a decimal has no digits")

// readValues puts the page's next n values after the window's slots, without
// gaps for nulls. It stops early only at a string that does not fit.
func (c *columnReader) readValues(n int) (int, error) {
	if n == 0 {
		return 0, nil
	}
	if err := c.startValues(); err != nil {
		return 0, err
	}
	switch {
	case c.numbers != nil:
		return n, c.readNumbers(n)
	case c.field.Type == column.WideDecimal:
		return c.readWideDecimals(n)
	case c.field.Type.IsBytes():
		return c.readStrings(n)
	}
	return n, c.readPackedNumbers(n)
}

func (c *columnReader) readNumbers(n int) error {
	words := c.window.Words[c.window.len:][:n]
	if err := c.numbers.Read(words); err != nil {
		return err
	}
	switch mask := c.leaf.mask; {
	case mask != 0:
		for i := range words {
			words[i] &= mask
		}
	case c.leaf.physical == format.Float:
		for i, word := range words {
			words[i] = math.Float64bits(float64(math.Float32frombits(uint32(word))))
		}
	case c.field.Type == column.Decimal:
		high := c.window.High[c.window.len:][:n]
		for i, word := range words {
			high[i] = int64(word) >> 63
		}
	}
	return nil
}

// nextString returns the page's next byte array.
func (c *columnReader) nextString() ([]byte, error) {
	value, err := c.strings.Next()
	if err == nil && c.leaf.physical == format.FixedLenByteArray && len(value) != c.leaf.length {
		return nil, fault.Data.Errorf("a value has %d bytes, and the schema says %d", len(value), c.leaf.length)
	}
	return value, err
}

func (c *columnReader) readStrings(n int) (_ int, err error) {
	w := &c.window
	ends := w.Ends[w.len:][:n]
	for i := range ends {
		value := c.held
		if !c.holding {
			if value, err = c.nextString(); err != nil {
				return 0, err
			}
		}
		if c.holding = len(w.Bytes)+len(value) > column.BatchBytes && w.len+i > 0; c.holding {
			c.held = value
			return i, nil
		}
		if len(w.Bytes)+len(value) > cap(w.Bytes) {
			if err := w.reserve(len(value)); err != nil {
				return 0, err
			}
		}
		w.Bytes = append(w.Bytes, value...)
		ends[i] = uint32(len(w.Bytes))
	}
	return n, nil
}

func (c *columnReader) readWideDecimals(n int) (int, error) {
	n, err := c.readStrings(n)
	for i := range n {
		if len(c.window.At(c.window.len+i)) == 0 {
			return 0, errNoDigits
		}
	}
	return n, err
}

// readPackedNumbers reads the numbers that are stored as byte arrays: decimals, half floats and INT96 timestamps.
func (c *columnReader) readPackedNumbers(n int) error {
	w := &c.window
	for i := w.len; i < w.len+n; i++ {
		value, err := c.nextString()
		if err != nil {
			return err
		}
		switch {
		case c.field.Type == column.Decimal:
			w.High[i], w.Words[i], err = parseDecimal(value)
		case c.leaf.int96:
			var micros int64
			micros, err = parseInt96(value)
			w.Words[i] = uint64(micros)
		default:
			w.Words[i] = math.Float64bits(widenHalf(binary.LittleEndian.Uint16(value)))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// widenHalf returns the value of an IEEE 754 binary16.
func widenHalf(half uint16) float64 {
	exponent, fraction := int(half>>10&31), float64(half&1023)
	var magnitude float64
	switch {
	case exponent == 0:
		magnitude = fraction * 0x1p-24
	case exponent < 31:
		magnitude = math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		magnitude = math.Inf(1)
	default:
		magnitude = math.NaN()
	}
	return math.Copysign(magnitude, float64(int16(half)))
}

// parseDecimal reads a big-endian integer in two's complement.
func parseDecimal(value []byte) (high int64, low uint64, err error) {
	if len(value) == 0 {
		return 0, 0, errNoDigits
	}
	high = int64(int8(value[0])) >> 63
	low = uint64(high)
	for _, b := range value {
		if high<<8>>8 != high {
			return 0, 0, fault.Data.Errorf("a decimal has more digits than its column declares")
		}
		high, low = high<<8|int64(low>>56), low<<8|uint64(b)
	}
	return high, low, nil
}
