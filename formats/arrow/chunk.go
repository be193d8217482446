package arrow

import (
	"math"
	"slices"
	"sort"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// chunk is consecutive elements of a column, in buffers of the arena. Its Null
// is empty or has an element for each.
type chunk struct {
	column.Vector
	len int
}

func (c *chunk) isNull(i int) bool { return len(c.Null) > 0 && c.Null[i] }

// start returns where string i starts, which is where the one before it ends.
func (c *chunk) start(i int) int {
	if i == 0 {
		return 0
	}
	return int(c.Ends[i-1])
}

func (c *chunk) clear() { c.len, c.Bytes, c.Null = 0, c.Bytes[:0], c.Null[:0] }

// reserve makes room for n elements, but not for their strings.
func (c *chunk) reserve(s *scan, e encoding, n int) error {
	if e.isBytes() {
		return extend(s, &c.Ends, n)
	}
	if e.layout == decimals {
		if err := extend(s, &c.High, n); err != nil {
			return err
		}
	}
	return extend(s, &c.Words, n)
}

// fitting returns how many of n strings from the i-th on take at most room bytes.
func (c *chunk) fitting(i, n, room int) int {
	limit := c.start(i) + room
	if c.start(i+n) <= limit {
		return n
	}
	return sort.Search(n, func(k int) bool { return int(c.Ends[i+k]) > limit })
}

// add appends n elements from the i-th on. There must be room for them.
func (c *chunk) add(s *scan, e encoding, from *chunk, i, n int) error {
	if len(c.Null) > 0 || len(from.Null) > 0 {
		if err := c.growNulls(s, n); err != nil {
			return err
		}
		if len(from.Null) > 0 {
			copy(c.Null[c.len:], from.Null[i:i+n])
		}
	}
	if e.isBytes() {
		text, end := from.Bytes[from.start(i):from.start(i+n)], len(c.Bytes)
		if err := c.growBytes(s, int64(len(text))); err != nil {
			return err
		}
		copy(c.Bytes[end:], text)
		shift := uint32(end - from.start(i))
		for k, old := range from.Ends[i : i+n] {
			c.Ends[c.len+k] = old + shift
		}
	} else {
		copy(c.Words[c.len:], from.Words[i:i+n])
		if e.layout == decimals {
			copy(c.High[c.len:], from.High[i:i+n])
		}
	}
	c.len += n
	return nil
}

// repeat appends element i, n times.
func (c *chunk) repeat(s *scan, e encoding, from *chunk, i, n int) (err error) {
	if !e.isBytes() && e.layout != decimals && len(c.Null) == 0 && !from.isNull(i) {
		for k, word := 0, from.Words[i]; k < n; k++ {
			c.Words[c.len+k] = word
		}
		c.len += n
		return nil
	}
	for ; n > 0 && err == nil; n-- {
		err = c.add(s, e, from, i, 1)
	}
	return err
}

// oneNull is a null of any type.
var oneNull = chunk{len: 1, Vector: column.Vector{
	Words: []uint64{0}, High: []int64{0}, Strings: column.Strings{Ends: []uint32{0}}, Null: []bool{true},
}}

func (c *chunk) growNulls(s *scan, n int) error {
	known := len(c.Null)
	if err := extend(s, &c.Null, column.BatchLen); err != nil {
		return err
	}
	c.Null = c.Null[:c.len+n]
	clear(c.Null[known:])
	return nil
}

func (c *chunk) growBytes(s *scan, n int64) error {
	if n > math.MaxUint32-int64(len(c.Bytes)) {
		return fault.Data.Errorf("neighbouring strings take more than 4 GiB, which is too long for ids (pick another column)")
	}
	return extend(s, &c.Bytes, len(c.Bytes)+int(n))
}

// slice returns n elements from the i-th on. Strings must be taken from the first.
func (c *chunk) slice(e encoding, i, n int) (v column.Vector) {
	if len(c.Null) > 0 && slices.Contains(c.Null[i:i+n], true) {
		v.Null = c.Null[i : i+n]
	}
	if e.isBytes() {
		v.Bytes, v.Ends = c.Bytes[:c.start(n)], c.Ends[:n]
		return v
	}
	if v.Words = c.Words[i : i+n]; e.layout == decimals {
		v.High = c.High[i : i+n]
	}
	return v
}
