package arrow

import (
	"math"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// readWords reads integers or floats, as 64-bit words.
func (b *buffer) readWords(e encoding, to []uint64) error {
	raw := memory.Bytes(to)[:len(to)*e.width]
	if err := b.read(raw); err != nil {
		return err
	}
	switch e {
	case encoding{signed, 1}:
		widen[int8](to, raw)
	case encoding{signed, 2}:
		widen[int16](to, raw)
	case encoding{signed, 4}:
		widen[int32](to, raw)
	case encoding{unsigned, 1}:
		widen[uint8](to, raw)
	case encoding{unsigned, 2}:
		widen[uint16](to, raw)
	case encoding{unsigned, 4}:
		widen[uint32](to, raw)
	case encoding{floats, 2}:
		for i, from := len(to)-1, memory.Cast[uint16](raw); i >= 0; i-- {
			to[i] = math.Float64bits(halfFloat(from[i]))
		}
	case encoding{floats, 4}:
		for i, from := len(to)-1, memory.Cast[float32](raw); i >= 0; i-- {
			to[i] = math.Float64bits(float64(from[i]))
		}
	}
	return nil
}

// widen works backwards, as raw is the front of to.
func widen[T int8 | int16 | int32 | uint8 | uint16 | uint32](to []uint64, raw []byte) {
	for i, from := len(to)-1, memory.Cast[T](raw); i >= 0; i-- {
		to[i] = uint64(from[i])
	}
}

// halfFloat decodes IEEE 754 binary16. The library's conversion is wrong for subnormals.
func halfFloat(half uint16) float64 {
	exponent, fraction := uint64(half>>10&0x1f), uint64(half&0x3ff)
	magnitude := math.Float64frombits((exponent-15+1023)<<52 | fraction<<42)
	switch exponent {
	case 0:
		magnitude = float64(fraction) / (1 << 24)
	case 0x1f:
		magnitude = math.Float64frombits(0x7ff<<52 | fraction<<42)
	}
	if half>>15 != 0 {
		return -magnitude
	}
	return magnitude
}

// readDecimals fills a chunk whose nulls are known.
func (b *buffer) readDecimals(width int, to *chunk) error {
	if width <= 8 {
		err := b.readWords(encoding{signed, width}, to.Words)
		for i, low := range to.Words {
			to.High[i] = int64(low) >> 63
		}
		return err
	}
	var words []int64
	for i := range to.Words {
		if len(words) == 0 {
			raw := b.source.stage[:min(stageSize, (len(to.Words)-i)*width)]
			if err := b.read(raw); err != nil {
				return err
			}
			words = memory.Cast[int64](raw)
		}
		to.Words[i], to.High[i] = uint64(words[0]), words[1]
		if sign := words[1] >> 63; width == 32 && (words[2] != sign || words[3] != sign) && !to.isNull(i) {
			return damaged("a decimal has more digits than its type states")
		}
		words = words[width/8:]
	}
	return nil
}
