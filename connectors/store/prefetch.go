package store

import (
	"cmp"
	"context"
	"slices"
	"sort"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

const (
	// Ranges that are no further apart share a request.
	largestGap = 64 << 10
	// How many blocks of a range are fetched beyond the one that is being read.
	blocksAhead = 6
)

// plan fetches ranges that are read side by side. They are joined and cut into
// blocks, one request each, and each range holds those at and after its last read.
// The file's lock guards it.
type plan struct {
	blocks  []*block // in the order of the file
	cursors []cursor
}

// cursor is a range, which holds blocks[first:next].
type cursor struct {
	start, end  int64
	first, next int
}

type block struct {
	start, end int64
	holders    int
	fetch      *fetch // while it has holders
}

// fetch is the download of a block.
type fetch struct {
	block  *block
	buffer *buffer
	cancel context.CancelFunc
	done   chan struct{}
	err    error
}

func newPlan(ranges []column.Range, fileSize, blockSize int64) *plan {
	p := &plan{}
	for _, r := range ranges {
		if r.Offset >= 0 && r.Offset < fileSize && r.Size > 0 {
			p.cursors = append(p.cursors, cursor{start: r.Offset, end: r.Offset + min(r.Size, fileSize-r.Offset)})
		}
	}
	slices.SortFunc(p.cursors, func(a, b cursor) int { return cmp.Compare(a.start, b.start) })
	last := &block{start: -blockSize - largestGap, end: -largestGap}
	for i, c := range p.cursors {
		for at := max(c.start, last.end); at < c.end; at = last.end {
			if at-last.end > largestGap || at >= last.start+blockSize {
				last = &block{start: at}
				p.blocks = append(p.blocks, last)
			}
			last.end = min(c.end, last.start+blockSize)
		}
		p.cursors[i].first = p.blockAt(c.start)
		p.cursors[i].next = p.cursors[i].first
	}
	return p
}

func (p *plan) blockAt(offset int64) int {
	return sort.Search(len(p.blocks), func(i int) bool { return p.blocks[i].end > offset })
}

// Prefetch implements [column.Prefetcher].
func (f *remoteFile) Prefetch(ranges []column.Range) (done func()) {
	if f.Size() <= smallFile && f.buckets.shelf.takes(shelfKey{f.object.Path, f.object.Version, 0}, f.Size()) {
		return func() {}
	}
	p := newPlan(ranges, f.Size(), f.buckets.pool.blockSize)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.plans = append(f.plans, p)
	for ahead := range blocksAhead { // every range gets its first block before any gets a second
		for i := range p.cursors {
			f.fetchAhead(p, &p.cursors[i], ahead)
		}
	}
	return func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.drop(p)
	}
}

// follows notes a read that no plan serves. If it goes on from the last, it plans for the rest of the file.
func (f *remoteFile) follows(offset, size int64) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if offset == 0 || offset != f.lastEnd {
		f.lastEnd = offset + size
		return false
	}
	if f.guess != nil {
		f.drop(f.guess)
	}
	f.guess, f.lastEnd = newPlan([]column.Range{{Offset: offset, Size: f.Size()}}, f.Size(), f.buckets.pool.blockSize), 0
	f.plans = append(f.plans, f.guess)
	return true
}

// planned returns the fetch that holds an offset, to be released; or nil.
func (f *remoteFile) planned(offset int64) *fetch {
	f.mu.Lock()
	defer f.mu.Unlock()
	// Of ranges that overlap, as parts of a text do, the reader's own is the last to start.
	var (
		p *plan
		c *cursor
	)
	for _, candidate := range f.plans {
		for i, r := range candidate.cursors {
			if r.start <= offset && offset < r.end && (c == nil || p == f.guess || candidate != f.guess && r.start > c.start) {
				p, c = candidate, &candidate.cursors[i]
			}
		}
	}
	if c == nil || f.ctx.Err() != nil {
		return nil
	}
	at := p.blockAt(offset)
	wanted := f.hold(p.blocks[at])
	if at < c.first || at >= c.next { // a jump
		f.letGoOf(p.blocks[c.first:c.next])
		f.hold(p.blocks[at])
		c.next = at + 1
	} else {
		f.letGoOf(p.blocks[c.first:at])
	}
	c.first = at
	f.fetchAhead(p, c, blocksAhead)
	return wanted
}

func (f *remoteFile) fetchAhead(p *plan, c *cursor, ahead int) {
	for ; c.next <= c.first+ahead && c.next < len(p.blocks) && p.blocks[c.next].start < c.end; c.next++ {
		if f.ctx.Err() != nil || p.blocks[c.next].fetch == nil && !f.buckets.pool.ample() {
			return
		}
		f.hold(p.blocks[c.next])
	}
}

func (f *remoteFile) drop(p *plan) {
	for _, c := range p.cursors {
		f.letGoOf(p.blocks[c.first:c.next])
	}
	p.cursors = nil
	f.plans = slices.DeleteFunc(f.plans, func(other *plan) bool { return other == p })
}

func (f *remoteFile) hold(b *block) *fetch {
	if b.holders++; b.holders == 1 {
		ctx, cancel := context.WithCancel(f.ctx)
		d := &fetch{block: b, buffer: f.buckets.pool.newBuffer(), cancel: cancel, done: make(chan struct{})}
		b.fetch = d
		go func() {
			defer close(d.done)
			d.err = f.download(ctx, b.start, b.end-b.start, d.buffer)
		}()
	}
	return b.fetch
}

func (f *remoteFile) letGo(b *block) {
	if b.holders--; b.holders == 0 {
		b.fetch.cancel()
		<-b.fetch.done
		b.fetch.buffer.free()
		b.fetch = nil
	}
}

func (f *remoteFile) letGoOf(blocks []*block) {
	for _, b := range blocks {
		f.letGo(b)
	}
}

func (f *remoteFile) release(d *fetch) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.letGo(d.block)
}

func (d *fetch) read(p []byte, offset int64) (int, error) {
	if <-d.done; d.err != nil {
		return 0, d.err
	}
	return d.buffer.ReadAt(p[:min(int64(len(p)), d.block.end-offset)], offset-d.block.start)
}
