package workdir

import (
	"slices"
	"sort"
	"sync"
)

// coverage is a set of a file's bytes, safe for concurrent use.
type coverage struct {
	mu    sync.Mutex
	spans []span // ascending, with gaps between them
}

type span struct{ start, end int64 }

func (c *coverage) add(offset, size int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	joined := span{offset, offset + size}
	first := sort.Search(len(c.spans), func(i int) bool { return c.spans[i].end >= joined.start })
	next := first
	for ; next < len(c.spans) && c.spans[next].start <= joined.end; next++ {
		joined = span{min(joined.start, c.spans[next].start), max(joined.end, c.spans[next].end)}
	}
	c.spans = slices.Replace(c.spans, first, next, joined)
}

func (c *coverage) size() (total int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.spans {
		total += s.end - s.start
	}
	return total
}
