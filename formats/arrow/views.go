package arrow

import (
	"cmp"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// view is a string's size, and then either its bytes or their place.
type view struct{ size, _, buffer, offset int32 }

const (
	viewSize, inlineSize = 16, 12

	windowLen, windowBytes = 1 << 17, 4 << 20
)

// views decodes an array of views. They may point anywhere in the data buffers,
// and compressed buffers only read forwards. So the strings of a window of many
// views are fetched together, in the order in which they are stored.
type views struct {
	batch          *batch
	first, buffers int // the data buffers, among the batch's
	current        int32

	ahead  []view
	null   []bool
	next   int      // the first of ahead that is not in the window
	window chunk    // without nulls
	used   int      // of the window's strings
	order  []uint32 // the window's strings that are not inline
}

func (v *views) reset(in *batch, first, buffers int) {
	v.batch, v.first, v.buffers, v.current = in, first, buffers, -1
	v.ahead, v.next, v.used = v.ahead[:0], 0, 0
	v.window.clear()
}

// readViews reads up to n strings, and returns how many.
func (a *array) readViews(n int) (int, error) {
	v := &a.views
	if v.used == v.window.len {
		if err := a.fillWindow(); err != nil {
			return 0, err
		}
	}
	n = max(1, v.window.fitting(v.used, min(n, v.window.len-v.used), column.BatchBytes))
	if err := a.add(a.scan, a.encoding, &v.window, v.used, n); err != nil {
		return 0, err
	}
	if a.validity.hasNulls() {
		if err := resize(a.scan, &a.Null, n); err != nil {
			return 0, err
		}
		copy(a.Null, v.null[v.next-v.window.len+v.used:])
	}
	v.used += n
	return n, nil
}

func (a *array) readAhead() error {
	v, n := &a.views, int(min(a.unread, windowLen))
	if err := cmp.Or(resize(a.scan, &v.ahead, n), resize(a.scan, &v.order, n), resize(a.scan, &v.window.Ends, n)); err != nil {
		return err
	}
	if err := a.readNulls(&v.null, n); err != nil {
		return err
	}
	err := a.values.read(memory.Bytes(v.ahead))
	for i, null := range v.null {
		if null {
			v.ahead[i] = view{}
		}
	}
	v.next = 0
	return err
}

func (a *array) fillWindow() error {
	v := &a.views
	if v.next == len(v.ahead) {
		if err := a.readAhead(); err != nil {
			return err
		}
	}
	v.window.clear()
	v.used, v.order = 0, v.order[:0]
	list, size := v.ahead[v.next:], int64(0)
	for i, one := range list {
		if i > 0 && size+int64(one.size) > windowBytes {
			break
		}
		if one.size < 0 || one.size > inlineSize && (one.buffer < 0 || int(one.buffer) >= v.buffers) {
			return damaged("a string view of the batch at byte %d points nowhere", v.batch.at)
		}
		if one.size > inlineSize {
			v.order = append(v.order, uint32(i))
		}
		size += int64(one.size)
		v.window.Ends[i], v.window.len = uint32(size), i+1
	}
	v.next += v.window.len
	if size > windowBytes { // one string, of a size that may be false
		if err := a.locate(list[0]); err != nil {
			return err
		}
	}
	if err := v.window.growBytes(a.scan, size); err != nil {
		return err
	}
	for i, one := range list[:v.window.len] {
		if one.size <= inlineSize {
			copy(v.window.At(i), memory.Bytes(list[i : i+1])[viewSize-inlineSize:])
		}
	}
	return a.fetchStrings(list)
}

// locate opens the buffer that a view points into, and checks that it has the string.
func (a *array) locate(one view) error {
	if v := &a.views; one.buffer != v.current {
		if err := a.text.open(a.scan, v.batch, v.first+int(one.buffer)); err != nil {
			return err
		}
		v.current = one.buffer
	}
	return a.text.holds(span{int64(one.offset), int64(one.size)})
}

func (a *array) fetchStrings(list []view) error {
	v := &a.views
	place := func(i uint32) int64 { return int64(list[i].buffer)<<32 + int64(list[i].offset) }
	slices.SortFunc(v.order, func(i, j uint32) int { return cmp.Compare(place(i), place(j)) })
	var last []byte // the string that ends where the buffer is, for those that overlap it
	for _, i := range v.order {
		one, to := list[i], v.window.At(int(i))
		if one.buffer != v.current {
			last = nil
		}
		err := a.locate(one)
		if err != nil {
			return err
		}
		known := 0
		if overlap := int(a.text.at - int64(one.offset)); last != nil && overlap > 0 {
			known = copy(to, last[len(last)-overlap:])
		} else {
			err = a.text.seek(int64(one.offset))
		}
		if err == nil && known < len(to) {
			err, last = a.text.read(to[known:]), to
		}
		if err != nil {
			return err
		}
	}
	return nil
}
