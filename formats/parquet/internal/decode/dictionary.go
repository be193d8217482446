package decode

import (
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// dictionary decodes indexes into a chunk's distinct numbers or strings.
type dictionary struct {
	loaded  bool
	words   []uint64
	strings column.Strings
	indexes hybrid
}

func (d *dictionary) loadWords(arena *memory.Arena, from Numbers, count int) (err error) {
	if d.words, err = memory.Grow(arena, d.words[:0], count); err != nil {
		return err
	}
	return from.Read(d.words)
}

func (d *dictionary) loadStrings(arena *memory.Arena, from *plain, count int) (err error) {
	s := &d.strings
	if s.Ends, err = memory.Grow(arena, s.Ends[:0], count); err != nil {
		return err
	}
	if s.Bytes, err = memory.Grow(arena, s.Bytes[:0], len(from.data)); err != nil {
		return err
	}
	end := 0
	for i := range s.Ends {
		value, err := from.Next()
		if err != nil {
			return err
		}
		end += copy(s.Bytes[end:], value)
		s.Ends[i] = uint32(end)
	}
	return nil
}

func (d *dictionary) reset(data []byte) error {
	switch {
	case !d.loaded:
		return fault.Data.Errorf("a page refers to a dictionary, and there is none")
	case len(data) == 0:
		return errShort
	case data[0] > 32:
		return fault.Data.Errorf("dictionary indexes claim %d bits", data[0])
	}
	d.indexes.reset(data[1:], int(data[0]))
	return nil
}

func errIndex(index uint32, count int) error {
	return fault.Data.Errorf("a page refers to item %d of a dictionary of %d", uint64(index)+1, count)
}

func (d *dictionary) Read(dst []uint64) error {
	words := d.words
	for len(dst) > 0 {
		indexes, n, err := d.indexes.next(len(dst))
		if err != nil {
			return err
		}
		if indexes == nil {
			if int(d.indexes.value) >= len(words) {
				return errIndex(d.indexes.value, len(words))
			}
			fill(dst[:n], words[d.indexes.value])
		}
		out := dst[:len(indexes)]
		for i, index := range indexes {
			if int(index) >= len(words) {
				return errIndex(index, len(words))
			}
			out[i] = words[index]
		}
		dst = dst[n:]
	}
	return nil
}

func (d *dictionary) Next() ([]byte, error) {
	indexes, _, err := d.indexes.next(1)
	if err != nil {
		return nil, err
	}
	index := d.indexes.value
	if indexes != nil {
		index = indexes[0]
	}
	if int(index) >= len(d.strings.Ends) {
		return nil, errIndex(index, len(d.strings.Ends))
	}
	return d.strings.At(int(index)), nil
}
