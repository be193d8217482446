package memory

import (
	"slices"
	"sync"
)

const (
	// Larger buffers, and those that are whole huge pages, do as well in mappings of their own.
	largestInRegion = 8 << 20
	regionAlignment = 128 // so that no two buffers share a cache line
)

// A region is a mapping of huge pages that buffers of middling size take turns in.
// A fresh small page costs seven times as much as its share of a huge one.
type region struct {
	mu      sync.Mutex
	buffer  buffer
	used    []span // ascending
	touched int    // the bytes from here on are still zero
}

type span struct{ start, end int }

// take returns zeroed bytes, or nil if the region has no place for them.
func (r *region) take(size int) []byte {
	if size > largestInRegion || size%hugePage == 0 {
		return nil
	}
	r.mu.Lock()
	start, i := 0, 0
	for ; i < len(r.used) && r.used[i].start-start < size; i++ {
		start = (r.used[i].end + regionAlignment - 1) &^ (regionAlignment - 1)
	}
	if start+size > len(r.buffer.bytes) {
		r.mu.Unlock()
		return nil
	}
	r.used = slices.Insert(r.used, i, span{start, start + size})
	dirty := max(0, min(size, r.touched-start))
	r.touched = max(r.touched, start+size)
	r.mu.Unlock()

	bytes := r.buffer.bytes[start : start+size : start+size]
	clear(bytes[:dirty])
	return bytes
}

func (r *region) give(bytes []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.used = slices.DeleteFunc(r.used, func(s span) bool { return &r.buffer.bytes[s.start] == &bytes[0] })
}

// Recycle lets the ledger keep up to size bytes resident beyond its limit, which makes
// short-lived buffers cheap. Call it before the first allocation, and release after the last is freed.
func (l *Ledger) Recycle(size int) (release func()) {
	b, err := mapBuffer(size / hugePage * hugePage)
	if err != nil {
		return func() {} // buffers then have mappings of their own
	}
	l.region.buffer = b
	return func() { unmap(b.mapping) }
}
