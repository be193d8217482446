package workdir

import (
	"context"
	"io"
	"sort"
	"sync"

	"github.com/sage-pipe/sage-pipe/connectors/internal/byterange"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

const (
	evenPiece      = 1 << 20
	piecesPerBlock = 2
	piecesAhead    = 12
	fetchBuffer    = 32 << 10
)

// cache is a file in a bucket, whose pieces are fetched once, into scratch. A
// reader that takes pieces in order has the next ones fetched meanwhile: as
// many as it has just taken, so that little is fetched in vain.
type cache struct {
	ctx      context.Context
	remote   store.File
	kept     *scratch.File
	fetched  *coverage
	fetchers sync.WaitGroup
	slots    chan []byte // a buffer for each fetch at a time

	pieces []piece // in the order of the file
	stride int     // the pieces in a block, so that i+stride is the same piece of the next block
	mu     sync.Mutex
}

type piece struct {
	column.Range
	wanted bool
	fetch  *fetch
}

type fetch struct {
	done chan struct{}
	at   int64 // in scratch
	err  error
}

func newCache(ctx context.Context, remote store.File, space *scratch.Space, fetched *coverage) *cache {
	c := &cache{ctx: ctx, remote: remote, fetched: fetched, kept: space.NewDiskFile(), slots: make(chan []byte, piecesAhead)}
	for range piecesAhead {
		c.slots <- nil
	}
	return c
}

// cutByBlocks makes two pieces of each block, since its list of rows is often needed without its entries.
func (c *cache) cutByBlocks(f *block.File) {
	c.stride = piecesPerBlock
	for _, info := range f.Index {
		entries := int64(info.Entries) * int64(f.EntrySize())
		c.pieces = append(c.pieces,
			piece{Range: column.Range{Offset: info.Offset, Size: entries}},
			piece{Range: column.Range{Offset: info.Offset + entries, Size: 8 * int64(info.Rows)}})
	}
}

func (c *cache) cutEvenly() {
	c.stride = 1
	for at := int64(0); at < c.remote.Size(); at += evenPiece {
		c.pieces = append(c.pieces, piece{Range: column.Range{Offset: at, Size: min(evenPiece, c.remote.Size()-at)}})
	}
}

func (c *cache) ReadAt(p []byte, offset int64) (n int, err error) {
	for n < len(p) {
		at := offset + int64(n)
		i := sort.Search(len(c.pieces), func(i int) bool { return c.pieces[i].Offset+c.pieces[i].Size > at })
		if i == len(c.pieces) || c.pieces[i].Offset > at { // the header or the index
			more, err := c.remote.ReadAt(p[n:], at)
			return n + more, err
		}
		f := c.want(i)
		if <-f.done; f.err != nil {
			return n, f.err
		}
		skip := at - c.pieces[i].Offset
		more, err := c.kept.ReadAt(p[n:][:min(int64(len(p)-n), c.pieces[i].Size-skip)], f.at+skip)
		if n += more; err != nil {
			return n, err
		}
	}
	return n, nil
}

func (c *cache) want(i int) *fetch {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.pieces[i].wanted {
		c.pieces[i].wanted = true
		c.start(i)
		for step := c.stride; step < piecesAhead*c.stride && step <= i && i+step < len(c.pieces) && c.pieces[i-step].fetch != nil; step += c.stride {
			c.start(i + step)
		}
	}
	return c.pieces[i].fetch
}

func (c *cache) start(i int) {
	p := &c.pieces[i]
	if p.fetch != nil {
		return
	}
	f, r := &fetch{done: make(chan struct{}), at: c.kept.Reserve(p.Size)}, p.Range
	p.fetch = f
	c.fetched.add(r.Offset, r.Size)
	c.fetchers.Go(func() {
		defer close(f.done)
		buffer := <-c.slots
		if buffer == nil {
			buffer = make([]byte, fetchBuffer)
		}
		defer func() { c.slots <- buffer }()
		if remote, ok := c.remote.(column.Prefetcher); ok {
			defer remote.Prefetch([]column.Range{r})()
		}
		f.err = byterange.Copy(c.ctx, io.NewOffsetWriter(c.kept, f.at), c.remote, r.Offset, r.Size, buffer)
	})
}

// close waits for the fetches, so the context should have ended.
func (c *cache) close() {
	c.fetchers.Wait()
	c.kept.Close()
	_ = c.remote.Close() // only read
}
