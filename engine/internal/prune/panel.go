package prune

import (
	"context"
	"math"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// A panel is columns of right with their index.
type panel struct {
	columns
	index
}

const (
	columnBytes = 16 + 8 // for a column's term and its norm
	// A panel of so many bytes for each entry of a column holds that column, whatever else it needs.
	bytesForAnyEntry = 72
	// Wider panels would make lists that take too long to sort for a signal to wait.
	widestPanel = 1 << 24
)

// A loader makes panels.
type loader struct {
	transposer
	bound   bound
	lengths []uint32   // of right's rows
	starts  []uint32   // for the index
	places  [][]uint32 // zeros that an indexer borrows
	size    int64      // the most bytes of a panel
	// indexed is the share of entries that have a posting, as far as it is known.
	indexed float64
}

// load returns a panel of the first columns of a span, as many as fit. Its buffers are the arena's.
func (l *loader) load(ctx context.Context, arena *memory.Arena, wanted span) (*panel, error) {
	p := &panel{columns: columns{span: wanted}}
	if p.List = memory.Make[kernel.Term](arena, wanted.width); arena.Err() != nil {
		return nil, arena.Err()
	}
	if err := l.count(ctx, &p.columns); err != nil {
		return nil, err
	}
	room := l.size - columnBytes*int64(wanted.width) - postingBytes*groupSize
	entries, longest := l.narrow(&p.columns, room-l.size/16)
	workers := max(1, min(int64(len(l.buffers)), l.size/16/max(1, positionBytes*longest)))
	x := indexer{l.bound, make([]rarity, workers), l.places[:workers]}
	defer x.clear()
	for i := range x.rarities {
		x.rarities[i].lengths, x.rarities[i].positions = l.lengths, memory.Make[uint32](arena, int(longest))
	}
	if err := l.fill(ctx, arena, &p.columns); err != nil {
		return nil, err
	}
	room -= entries*int64(l.right.EntrySize()) + positionBytes*longest*int64(len(x.rarities))
	for first := true; ; first = false {
		postings, err := x.count(ctx, &p.columns, l.starts)
		if err != nil {
			return nil, err
		}
		if first && entries > 0 {
			l.indexed = float64(postings) / float64(entries)
		}
		if postings*postingBytes <= room || p.width == 1 {
			p.index, err = x.fill(ctx, arena, &p.columns, l.starts)
			return p, err
		}
		p.width = max(1, int(0.9*float64(p.width)*float64(room)/float64(postings*postingBytes)))
	}
}

// narrow drops the counted columns that are not expected to fit. It returns the entries of the others, and the most in one.
func (l *loader) narrow(c *columns, room int64) (entries, longest int64) {
	each := entryBytes(l.right.EntrySize(), l.indexed)
	for i, column := range c.List {
		n := int64(column.Len)
		size := int64(each*float64(entries+n)) + (positionBytes+postingBytes)*max(longest, n)
		if i > 0 && (size > room || entries+n > math.MaxUint32-groupSize) {
			c.List, c.width = c.List[:i], i
			break
		}
		entries, longest = entries+n, max(longest, n)
	}
	return entries, longest
}

// entryBytes returns what an entry takes in a panel, with a margin for a greater share of postings than expected.
func entryBytes(size int, indexed float64) float64 {
	return float64(size) + postingBytes*min(1, 1.1*indexed)
}
