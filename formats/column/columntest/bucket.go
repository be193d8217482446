// Package columntest helps to test the readers of file formats.
package columntest

import (
	"bytes"
	"slices"
	"sync"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// Cost is what reading from a [Bucket] took.
type Cost struct {
	Waits           int   // announcements, and reads that none covers
	Announced, Read int64 // bytes
}

// Bucket is a [column.Prefetcher] that counts what its reads would cost.
type Bucket struct {
	content *bytes.Reader
	mutex   sync.Mutex
	open    []*[]column.Range
	cost    Cost
}

// NewBucket returns a bucket that holds one file.
func NewBucket(file []byte) *Bucket { return &Bucket{content: bytes.NewReader(file)} }

// Spent returns the cost since the last call.
func (b *Bucket) Spent() (cost Cost) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	cost, b.cost = b.cost, Cost{}
	return cost
}

// Prefetch notes the ranges until done is called.
func (b *Bucket) Prefetch(ranges []column.Range) (done func()) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.open = append(b.open, &ranges)
	b.cost.Waits++
	for _, r := range ranges {
		b.cost.Announced += r.Size
	}
	return func() {
		b.mutex.Lock()
		defer b.mutex.Unlock()
		ranges = nil
	}
}

// ReadAt reads the file.
func (b *Bucket) ReadAt(to []byte, at int64) (int, error) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	covers := func(r column.Range) bool { return r.Offset <= at && at+int64(len(to)) <= r.Offset+r.Size }
	if !slices.ContainsFunc(b.open, func(ranges *[]column.Range) bool { return slices.ContainsFunc(*ranges, covers) }) {
		b.cost.Waits++
	}
	b.cost.Read += int64(len(to))
	return b.content.ReadAt(to, at)
}
