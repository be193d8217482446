package decode

import (
	"math/bits"

	"github.com/parquet-go/parquet-go/format"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// Levels decodes a page's definition or repetition levels.
type Levels struct {
	hybrid
	legacy bool // packed from the most significant bit, without repeats
	bit    int  // the position in legacy data
}

// Reset starts on the levels of a version 2 page, which go up to most.
func (l *Levels) Reset(data []byte, most uint8) {
	l.reset(data, bits.Len8(most))
	l.legacy, l.bit = false, 0
}

// ResetV1 starts on the count levels that begin data, and returns what follows them.
func (l *Levels) ResetV1(data []byte, most uint8, encoding format.Encoding, count int) (rest []byte, err error) {
	switch {
	case most == 0:
		return data, nil
	case encoding == format.RLE:
		data, rest, err = cutPrefixed(data)
		l.Reset(data, most)
		return rest, err
	case encoding == format.BitPacked:
		l.Reset(data, most)
		l.legacy = true
		if size := (count*l.width + 7) / 8; size <= len(data) {
			return data[size:], nil
		}
		return nil, errShort
	}
	return nil, fault.Data.Errorf("levels have the encoding %s", encoding)
}

// Read fills dst with the next levels, which the page's count must cover.
func (l *Levels) Read(dst []uint8) error {
	if !l.legacy {
		return readHybrid(&l.hybrid, dst)
	}
	for i := range dst {
		dst[i] = 0
		for range l.width {
			dst[i] = dst[i]<<1 | l.data[l.bit/8]>>(7-l.bit%8)&1
			l.bit++
		}
	}
	return nil
}
