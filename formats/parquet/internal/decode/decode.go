// Package decode reads the levels and values of Parquet pages.
//
// A few bytes of a page can stand for billions of values, so every decoder
// gives only as many as it is asked for, and resumes where it stopped.
package decode

import (
	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

var errShort = fault.Data.Errorf("a page has fewer values than it claims")

// Numbers gives a page's numbers as their bits, those of 32 extended by their sign.
type Numbers interface {
	Read(dst []uint64) error
}

// Strings gives a page's byte arrays, each valid until the next.
type Strings interface {
	Next() ([]byte, error)
}

// Values decodes the pages of one column chunk, and keeps its buffers for the next chunk.
type Values struct {
	arena    *memory.Arena
	physical format.Type
	width    int // of a value in bytes; 0 for booleans and variable-length arrays

	plain        plain
	bools        plainBools
	split        split
	delta        delta
	deltaStrings deltaStrings
	dictionary   dictionary
}

// IsBytes reports whether a type's values come from [Values.Strings], not [Values.Numbers].
func IsBytes(t format.Type) bool { return t == format.ByteArray || t == format.FixedLenByteArray }

// Reset starts on a chunk. The length is that of a fixed-length byte array.
func (v *Values) Reset(arena *memory.Arena, physical format.Type, length int) {
	v.arena, v.physical, v.width, v.dictionary.loaded = arena, physical, 0, false
	switch physical {
	case format.Int32, format.Float:
		v.width = 4
	case format.Int64, format.Double:
		v.width = 8
	case format.FixedLenByteArray:
		v.width = length
	default:
	}
}

// StringBuffer returns the arena's buffer that a dictionary of byte arrays is
// loaded into. A page that is expanded there is loaded in place.
func (v *Values) StringBuffer() *[]byte { return &v.dictionary.strings.Bytes }

// LoadDictionary copies the count values of a dictionary page.
func (v *Values) LoadDictionary(encoding format.Encoding, data []byte, count int) error {
	leastBits := max(1, 8*v.width)
	if v.physical == format.ByteArray {
		leastBits = 32
	}
	switch {
	case encoding != format.Plain && encoding != format.RLEDictionary: // old writers mark it as they do its pages
		return v.unsupported(encoding)
	case v.dictionary.loaded:
		return fault.Data.Errorf("there are two dictionaries")
	case count > 8*len(data)/leastBits:
		return errShort
	}
	v.dictionary.loaded = true
	if IsBytes(v.physical) {
		return v.dictionary.loadStrings(v.arena, &plain{data, v.width}, count)
	}
	return v.dictionary.loadWords(v.arena, v.plainNumbers(data), count)
}

func (v *Values) plainNumbers(data []byte) Numbers {
	if v.physical == format.Boolean {
		v.bools = plainBools{data: data}
		return &v.bools
	}
	v.plain = plain{data, v.width}
	return &v.plain
}

// Numbers starts on the values of a page of numbers or booleans.
func (v *Values) Numbers(encoding format.Encoding, data []byte) (Numbers, error) {
	switch {
	case encoding == format.Plain:
		return v.plainNumbers(data), nil
	case encoding == format.RLEDictionary:
		return &v.dictionary, v.dictionary.reset(data)
	case encoding == format.DeltaBinaryPacked && (v.physical == format.Int32 || v.physical == format.Int64):
		return &v.delta, v.delta.reset(data, v.physical == format.Int32)
	case encoding == format.ByteStreamSplit && v.width > 0:
		return &v.split, v.resetSplit(data)
	case encoding == format.RLE && v.physical == format.Boolean:
		data, _, err := cutPrefixed(data)
		v.dictionary.indexes.reset(data, 1)
		return hybridBools{&v.dictionary.indexes}, err
	}
	return nil, v.unsupported(encoding)
}

// Strings starts on the values of a page of byte arrays.
func (v *Values) Strings(encoding format.Encoding, data []byte) (Strings, error) {
	switch {
	case encoding == format.Plain:
		v.plain = plain{data, v.width}
		return &v.plain, nil
	case encoding == format.RLEDictionary:
		return &v.dictionary, v.dictionary.reset(data)
	case encoding == format.DeltaLengthByteArray:
		return &v.deltaStrings.suffixes, v.deltaStrings.suffixes.reset(data)
	case encoding == format.DeltaByteArray:
		return &v.deltaStrings, v.deltaStrings.reset(v.arena, data)
	case encoding == format.ByteStreamSplit && v.width > 0:
		return &v.split, v.resetSplit(data)
	}
	return nil, v.unsupported(encoding)
}

func (v *Values) resetSplit(data []byte) (err error) {
	if len(data) == 0 || len(data)%v.width != 0 {
		return fault.Data.Errorf("%d bytes do not split into values of %d", len(data), v.width)
	}
	s := &v.split
	s.data, s.width, s.count, s.done = data, v.width, len(data)/v.width, 0
	s.value, err = memory.Grow(v.arena, s.value[:0], v.width)
	return err
}

func (v *Values) unsupported(encoding format.Encoding) error {
	return fault.Data.Errorf("the encoding %s (number %d) is not supported for %s", encoding, encoding, v.physical)
}
