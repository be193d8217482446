package memory

import (
	"math"
	"slices"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// Buffers smaller than this come from the Go heap: a mapping would cost more
// in system calls than it saves.
const smallestMapping = 32 << 10

const hugePage = 2 << 20

// Arena owns buffers that are freed together. It belongs to one goroutine at a
// time. Its first failure sticks, so several calls of [Make] need one check of
// [Arena.Err].
type Arena struct {
	ledger  *Ledger
	buffers []buffer
	err     error
}

type buffer struct {
	bytes    []byte
	mapping  []byte // if it has one of its own
	inRegion bool
}

// NewArena returns an empty arena that draws on the ledger.
func (l *Ledger) NewArena() *Arena { return &Arena{ledger: l} }

// Err returns the first failure to allocate.
func (a *Arena) Err() error { return a.err }

// Free returns every buffer to the ledger. The arena may be used again.
func (a *Arena) Free() {
	for _, b := range a.buffers {
		a.release(b)
	}
	a.buffers, a.err = nil, nil
}

func (a *Arena) release(b buffer) {
	if b.mapping != nil {
		unmap(b.mapping)
	} else if b.inRegion {
		a.ledger.region.give(b.bytes)
	}
	a.ledger.give(int64(len(b.bytes)))
}

// Make returns n zeroed elements aligned to 8 bytes, or nil once the arena has failed.
func Make[T any](a *Arena, n int) []T {
	if a.err != nil {
		return nil
	}
	if n == 0 {
		return []T{}
	}
	each := int(unsafe.Sizeof(*new(T)))
	if n < 0 {
		a.err = fault.Bug.Errorf("internal error: a buffer of %d elements", n)
		return nil
	}
	size := min(n, math.MaxInt/each) * each // a product that wrapped might fit the ledger
	if a.err = a.ledger.take(int64(size)); a.err != nil {
		return nil
	}
	var b buffer
	if size < smallestMapping || !canMap {
		b.bytes = Bytes(make([]uint64, (size+7)/8))[:size]
	} else if b.bytes = a.ledger.region.take(size); b.bytes != nil {
		b.inRegion = true
	} else if b, a.err = mapBuffer(size); a.err != nil {
		a.ledger.give(int64(size))
		a.err = fault.Resource.Errorf("the system refused %d bytes of memory (lower engine.memory): %w", size, a.err)
		return nil
	}
	a.buffers = append(a.buffers, b)
	return Cast[T](b.bytes)
}

// Grow returns s with length n and its elements kept. If they do not fit, it
// moves them to a larger buffer and frees the old one, so s must be nil or
// start a buffer of this arena, and no alias of it may be in use.
func Grow[T any](a *Arena, s []T, n int) ([]T, error) {
	if n <= cap(s) {
		return s[:n], nil
	}
	roomy := max(n, cap(s)+cap(s)/2)
	if int64(roomy)*int64(unsafe.Sizeof(*new(T))) > a.ledger.Available() {
		roomy = n
	}
	grown := Make[T](a, roomy)
	if a.err != nil {
		return s, a.err
	}
	copy(grown, s)
	old := unsafe.SliceData(Bytes(s[:cap(s)]))
	if i := slices.IndexFunc(a.buffers, func(b buffer) bool { return &b.bytes[0] == old }); i >= 0 && cap(s) > 0 {
		a.release(a.buffers[i])
		a.buffers = slices.Delete(a.buffers, i, i+1)
	}
	return grown[:n], nil
}

// Bytes returns the memory of s, without copying. All supported platforms are little-endian.
func Bytes[T any](s []T) []byte { return Cast[byte](s) }

// Cast returns the memory of s as elements of another type, without copying.
func Cast[To, From any](s []From) []To {
	n := uintptr(len(s)) * unsafe.Sizeof(*new(From)) / unsafe.Sizeof(*new(To))
	if n == 0 {
		return nil
	}
	return unsafe.Slice((*To)(unsafe.Pointer(unsafe.SliceData(s))), n)
}
