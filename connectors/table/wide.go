package table

import (
	"bytes"
	"math/big"
	"strconv"
	"unsafe"
)

// wideDecimal reads decimals of any width, and keeps its buffers from one to the next.
type wideDecimal struct {
	integer, modulus big.Int
	text             []byte // the sign and digits of integer
	scale            int
}

// set takes a big-endian integer in two's complement.
func (w *wideDecimal) set(stored []byte, scale int) {
	if w.integer.SetBytes(stored); len(stored) > 0 && int8(stored[0]) < 0 {
		w.integer.Sub(&w.integer, w.modulus.Lsh(w.modulus.SetInt64(1), uint(8*len(stored))))
	}
	w.text, w.scale = w.integer.Append(w.text[:0], 10), scale
}

// withExponent is valid until the next set.
func (w *wideDecimal) withExponent() string {
	text := strconv.AppendInt(append(w.text, 'e'), int64(-w.scale), 10)
	w.text = text[:len(w.text)]
	return unsafe.String(&text[0], len(text))
}

// float returns the nearest float64.
func (w *wideDecimal) float() float64 {
	nearest, _ := strconv.ParseFloat(w.withExponent(), 64) // out of range gives an infinity
	return nearest
}

// whole returns the magnitude, if it is a whole number that fits 64 bits.
func (w *wideDecimal) whole() (magnitude uint64, ok bool) {
	if w.integer.Sign() == 0 {
		return 0, true
	}
	digits := bytes.TrimPrefix(w.text, []byte("-"))
	significant := bytes.TrimRight(digits, "0")
	low, err := strconv.ParseUint(string(significant), 10, 64)
	if err != nil {
		return 0, false
	}
	return decimal{low: low, scale: w.scale - (len(digits) - len(significant))}.whole()
}

func (w *wideDecimal) String() string { return withPoint(w.withExponent(), w.scale) }
