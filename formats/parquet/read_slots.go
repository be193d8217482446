package parquet

import (
	"slices"
	"sort"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// slots is a vector being filled. Bytes is as long as its content; the other
// buffers that its type needs have room for a batch.
type slots struct {
	column.Vector
	arena    *memory.Arena
	kind     column.Type
	len      int
	hasNulls bool // if not, Null is all false
}

// batchBuffer returns buffer with an element for each of a batch's, unless *err is or becomes set.
func batchBuffer[T any](arena *memory.Arena, buffer []T, err *error) []T {
	if *err == nil {
		buffer, *err = memory.Grow(arena, buffer, column.BatchLen)
	}
	return buffer
}

// prepare empties s and readies it for elements of this type.
func (s *slots) prepare(arena *memory.Arena, kind column.Type) (err error) {
	if inStrings(kind) {
		kind = column.Binary
	}
	s.arena, s.kind = arena, kind
	s.clear()
	s.Null = batchBuffer(arena, s.Null, &err)
	if kind.IsBytes() {
		s.Ends = batchBuffer(arena, s.Ends, &err)
	} else {
		s.Words = batchBuffer(arena, s.Words, &err)
	}
	if kind == column.Decimal {
		s.High = batchBuffer(arena, s.High, &err)
	}
	return err
}

func (s *slots) clear() {
	if s.hasNulls {
		clear(s.Null)
	}
	s.Bytes, s.len, s.hasNulls = s.Bytes[:0], 0, false
}

// reserve makes room for n more bytes of strings.
func (s *slots) reserve(n int) (err error) {
	used := len(s.Bytes)
	s.Bytes, err = memory.Grow(s.arena, s.Bytes, max(used+n, column.BatchBytes))
	s.Bytes = s.Bytes[:used]
	return err
}

// start returns where the string of slot i starts.
func (s *slots) start(i int) uint32 {
	if i == 0 {
		return 0
	}
	return s.Ends[i-1]
}

// spread moves the count values after the slots to the places whose level is full, and makes the others null.
func (s *slots) spread(levels []uint8, full uint8, count int) {
	s.hasNulls = true
	value := s.len + count // the one after the next to move
	for i := s.len + len(levels) - 1; i >= value; i-- {
		null := levels[i-s.len] != full
		s.Null[i] = null
		switch {
		case s.kind.IsBytes():
			s.Ends[i] = s.start(value)
		case null:
		case s.kind == column.Decimal:
			s.Words[i], s.High[i] = s.Words[value-1], s.High[value-1]
		default:
			s.Words[i] = s.Words[value-1]
		}
		if !null {
			value--
		}
	}
}

// view returns n slots as a vector. Strings must be viewed from the first.
func (s *slots) view(from, n int) (v column.Vector) {
	if s.kind.IsBytes() {
		v.Strings = column.Strings{Bytes: s.Bytes[:s.Ends[n-1]], Ends: s.Ends[:n]}
	} else {
		v.Words = s.Words[from : from+n]
	}
	if s.kind == column.Decimal {
		v.High = s.High[from : from+n]
	}
	if s.hasNulls && slices.Contains(s.Null[from:from+n], true) {
		v.Null = s.Null[from : from+n]
	}
	return v
}

// fit returns how many of n strings s has room for: those of from that start at slot i, or copies of that one.
// An empty s has room for any one.
func (s *slots) fit(from *slots, i, n int, copies bool) int {
	room, start := column.BatchBytes-len(s.Bytes), from.start(i)
	size := func(count int) int {
		if copies {
			return count * int(from.Ends[i]-start)
		}
		return int(from.Ends[i+count-1] - start)
	}
	if size(n) > room {
		n = sort.Search(n, func(count int) bool { return size(count+1) > room })
	}
	if s.len == 0 {
		return max(n, 1)
	}
	return n
}

// appendRange appends n slots of from, starting at i.
func (s *slots) appendRange(from *slots, i, n int) error {
	if s.kind.IsBytes() {
		text := from.Bytes[from.start(i):from.Ends[i+n-1]]
		if err := s.reserve(len(text)); err != nil {
			return err
		}
		shift := uint32(len(s.Bytes)) - from.start(i)
		for k, end := range from.Ends[i : i+n] {
			s.Ends[s.len+k] = end + shift
		}
		s.Bytes = append(s.Bytes, text...)
	} else {
		copy(s.Words[s.len:], from.Words[i:i+n])
	}
	if s.kind == column.Decimal {
		copy(s.High[s.len:], from.High[i:i+n])
	}
	if from.hasNulls {
		s.hasNulls = true
		copy(s.Null[s.len:], from.Null[i:i+n])
	}
	s.len += n
	return nil
}

// appendCopies appends slot i of from n times.
func (s *slots) appendCopies(from *slots, i, n int) error {
	if s.kind.IsBytes() {
		text := from.At(i)
		if err := s.reserve(n * len(text)); err != nil {
			return err
		}
		for k := range n {
			s.Bytes = append(s.Bytes, text...)
			s.Ends[s.len+k] = uint32(len(s.Bytes))
		}
	} else {
		setAll(s.Words[s.len:][:n], from.Words[i])
	}
	if s.kind == column.Decimal {
		setAll(s.High[s.len:][:n], from.High[i])
	}
	if from.Null[i] {
		s.hasNulls = true
		setAll(s.Null[s.len:][:n], true)
	}
	s.len += n
	return nil
}

// appendCount appends the n integers from first on.
func (s *slots) appendCount(first uint64, n int) {
	for k := range n {
		s.Words[s.len+k] = first + uint64(k)
	}
	s.len += n
}

func setAll[T any](dst []T, value T) {
	for i := range dst {
		dst[i] = value
	}
}
