package arrow

import (
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// array decodes one array of a batch, a chunk at a time. The chunks of a list
// hold the lists' lengths.
type array struct {
	*scan
	encoding
	chunk
	used   int   // of the chunk's elements
	unread int64 // elements beyond the chunk

	validity validity
	values   bitmap // or the offsets, or the views
	text     buffer
	offset   int64    // the last that was read
	lengths  []uint64 // of strings, read ahead
	pending  []uint64 // those of lengths that are still to come
	views    views
}

// open starts at element from, and stops before element to or at the array's end.
func (a *array) open(s *scan, p place, in *batch, from, to int64) (err error) {
	length := in.length(p)
	if from < 0 || from > length {
		return damaged("a list of the batch at byte %d starts outside its elements", in.at)
	}
	e, at := p.encoding, p.at
	a.scan, a.encoding = s, e
	a.used, a.unread, a.pending, a.offset = 0, min(to, length)-from, nil, from*int64(e.width)
	a.clear()
	if a.unread == 0 { // then even the offsets may be left out
		return nil
	}
	if err := a.validity.open(s, p, in, from, length); err != nil {
		return err
	}
	first := in.firstBuffer(at)
	switch e.layout {
	case fixedList:
		return nil
	case bits:
		return a.values.openBits(s, in, first+1, from, length)
	case fixedBytes, wideDecimals:
		return a.text.openArray(s, in, first+1, from, length, e.width)
	case offsetBytes, offsetList:
		return a.openOffsets(in, first+1, from, length)
	case viewBytes:
		a.views.reset(in, first+2, in.dataBuffers(at.views))
	default:
	}
	return a.values.openArray(s, in, first+1, from, length, e.width)
}

func (a *array) openOffsets(in *batch, index int, from, length int64) error {
	if err := a.values.openArray(a.scan, in, index, from, length+1, a.width); err != nil {
		return err
	}
	first := make([]uint64, 1)
	if err := a.values.readWords(encoding{signed, a.width}, first); err != nil {
		return err
	}
	if a.offset = int64(first[0]); a.layout == offsetList {
		return nil
	}
	if err := a.text.open(a.scan, in, index+1); err != nil {
		return err
	}
	return a.text.seek(a.offset)
}

// fill makes sure that the chunk has an element that is not used yet.
func (a *array) fill() error {
	if a.used < a.len {
		return nil
	}
	if a.unread == 0 {
		return damaged("an array has fewer elements than its batch or its list states")
	}
	a.clear()
	a.used = 0
	n := int(min(a.unread, column.BatchLen))
	err := a.reserve(a.scan, a.encoding, n)
	switch {
	case err != nil:
	case a.layout == viewBytes:
		n, err = a.readViews(n)
	case a.isBytes():
		n, err = a.readStrings(n)
	default:
		err = a.readNumbers(n)
	}
	if err == nil {
		a.len, a.unread = n, a.unread-int64(n)
	}
	return err
}

func (a *array) readNulls(to *[]bool, n int) error {
	if !a.validity.hasNulls() {
		*to = (*to)[:0]
		return nil
	}
	if err := resize(a.scan, to, n); err != nil {
		return err
	}
	return a.validity.readNulls(*to)
}

func (a *array) readNumbers(n int) error {
	if err := a.readNulls(&a.Null, n); err != nil {
		return err
	}
	switch a.layout {
	case bits:
		return readBits(&a.values, a.Words, [2]uint64{0, 1})
	case decimals:
		return a.values.readDecimals(a.width, &a.chunk)
	case offsetList, fixedList:
		return a.readLengths(a.Words)
	default:
		return a.values.readWords(a.encoding, a.Words)
	}
}

func (a *array) readLengths(to []uint64) error {
	if a.layout == fixedBytes || a.layout == wideDecimals || a.layout == fixedList {
		for i := range to {
			to[i] = uint64(a.width)
		}
		return nil
	}
	if err := a.values.readWords(encoding{signed, a.width}, to); err != nil {
		return err
	}
	for i, word := range to {
		next := int64(word)
		if next < a.offset || next > maxElements {
			return damaged("the offsets at byte %d are out of order", a.values.stored.start)
		}
		to[i], a.offset = uint64(next-a.offset), next
	}
	return nil
}

// readStrings reads up to n strings, and returns how many.
func (a *array) readStrings(n int) (int, error) {
	if len(a.pending) == 0 {
		if err := resize(a.scan, &a.lengths, n); err != nil {
			return 0, err
		}
		if err := a.readLengths(a.lengths); err != nil {
			return 0, err
		}
		a.pending = a.lengths
	}
	var size int64
	for n = 0; n < len(a.pending) && (n == 0 || size+int64(a.pending[n]) <= column.BatchBytes); n++ {
		size += int64(a.pending[n])
		a.Ends[n] = uint32(size)
	}
	a.pending = a.pending[n:]
	err := a.text.holds(span{a.text.at, size})
	for err == nil && int64(len(a.Bytes)) < size { // in steps, as a stated size may be false
		have := len(a.Bytes)
		if err = a.growBytes(a.scan, min(size-int64(have), column.BatchBytes)); err == nil {
			err = a.text.read(a.Bytes[have:])
		}
	}
	if err != nil {
		return 0, err
	}
	if a.layout == wideDecimals { // stored little-endian
		for number := range slices.Chunk(a.Bytes, a.width) {
			slices.Reverse(number)
		}
	}
	return n, a.readNulls(&a.Null, n)
}

// next returns one number, or the length of one list.
func (a *array) next() (n int64, null bool, err error) {
	if err := a.fill(); err != nil {
		return 0, false, err
	}
	a.used++
	return int64(a.Words[a.used-1]), a.isNull(a.used - 1), nil
}

// skip passes over n elements.
func (a *array) skip(n int64) error {
	for n > 0 {
		if err := a.fill(); err != nil {
			return err
		}
		step := min(n, int64(a.len-a.used))
		a.used, n = a.used+int(step), n-step
	}
	return nil
}
