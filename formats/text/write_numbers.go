package text

import (
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// appendWord spells an integer, or any other id that is a word. It may write 8 bytes beyond it.
func appendWord(dst []byte, t column.Type, word uint64) []byte {
	if !t.IsInteger() {
		return t.AppendID(dst, word)
	}
	if t == column.Int && int64(word) < 0 {
		dst, word = append(dst, '-'), -word
	}
	if word >= 1e8 {
		return strconv.AppendUint(dst, word, 10)
	}
	// Eight digits at once, the first in the lowest byte. Each step halves
	// the lanes, and divides all of them with one multiplication.
	fours := word/1e4 | word%1e4<<32
	hundreds := fours * 10486 >> 20 & 0x7f_0000007f
	twos := hundreds | (fours-100*hundreds)<<16
	tens := twos * 103 >> 10 & 0x000f_000f_000f_000f
	digits := tens | (twos-10*tens)<<8
	zeros := bits.TrailingZeros64(digits|1<<56) / 8
	dst = binary.LittleEndian.AppendUint64(dst, (digits|0x30303030_30303030)>>(8*zeros))
	return dst[:len(dst)-zeros]
}

// appendShortestFloat spells a float of 32 or 64 bits in the fewest digits that
// give it back, and so that no reader takes it for an integer.
func appendShortestFloat(dst []byte, value float64, width int) []byte {
	size := math.Abs(value)
	switch {
	case math.IsNaN(value):
		return append(dst, "NaN"...)
	case math.IsInf(value, 1):
		return append(dst, "Infinity"...)
	case math.IsInf(value, -1):
		return append(dst, "-Infinity"...)
	case size >= 1e16 || size < 1e-4 && size != 0:
		return strconv.AppendFloat(dst, value, 'e', -1, width)
	case float64(int64(value)) != value:
		return strconv.AppendFloat(dst, value, 'f', -1, width)
	case size != 0 && size < 1<<24: // every digit counts, in either width
		return append(appendWord(dst, column.Int, uint64(int64(value))), '.', '0')
	}
	return append(strconv.AppendFloat(dst, value, 'f', -1, width), '.', '0')
}
