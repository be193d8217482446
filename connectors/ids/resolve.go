package ids

import (
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/ids/internal/dictionary"
	"github.com/sage-pipe/sage-pipe/connectors/ids/internal/keys"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// A resolver returns the ids of the first ordinals: at least one, and as many
// as it has room for. They are valid until its next call.
type resolver interface {
	resolve(ordinals []uint32) (column.IDs, error)
}

// offset resolves by adding itself, with no copy.
type offset uint64

func (o offset) resolve(ordinals []uint32) (column.IDs, error) {
	return column.IDs{Offsets: ordinals, Base: uint64(o)}, nil
}

// idBuffer is room for some ids of a dictionary: words or strings.
type idBuffer struct {
	words   []uint64
	strings keys.List
}

// stringRoom is the bytes that an idBuffer has for n strings.
func stringRoom(d *dictionary.Dictionary, n int) int { return max(d.Longest, n*min(d.Longest, 32)) }

func idBufferMemory(d *dictionary.Dictionary, n int) int64 {
	switch {
	case d == nil:
		return 0
	case d.Integers:
		return int64(8 * n)
	}
	return int64(4*n + stringRoom(d, n))
}

func newIDBuffer(arena *memory.Arena, d *dictionary.Dictionary, n int) idBuffer {
	if d.Integers {
		return idBuffer{words: memory.Make[uint64](arena, n)}
	}
	return idBuffer{strings: keys.NewList(arena, n, stringRoom(d, n))}
}

// gatherer resolves ordinals that a window holds.
type gatherer struct {
	idBuffer
	window *dictionary.Window
}

func (g *gatherer) resolve(ordinals []uint32) (column.IDs, error) { return g.gather(ordinals), nil }

func (g *gatherer) gather(ordinals []uint32) column.IDs {
	first := g.window.First
	if g.words != nil {
		from, words := g.window.Words, g.words[:min(len(ordinals), len(g.words))]
		for i := range words {
			words[i] = from[ordinals[i]-first]
		}
		return column.IDs{Words: words}
	}
	// Lengths come first, in a loop short enough for its cache misses to overlap.
	from, to := &g.window.Strings, &g.strings
	to.Reset()
	for _, ordinal := range ordinals {
		start, end := from.Span(int(ordinal - first))
		if !to.Fits(1, int(end-start)) {
			break
		}
		to.Push(int(end - start))
	}
	at := 0
	for _, ordinal := range ordinals[:to.Len()] {
		at += copy(to.Bytes[at:], from.At(int(ordinal-first)))
	}
	return column.IDs{Strings: to.Strings}
}

// pager resolves ascending ordinals, holding one page of the dictionary at a time.
type pager struct {
	gatherer
	dict *dictionary.Dictionary
	page []byte
}

func (p *pager) resolve(ordinals []uint32) (ids column.IDs, err error) {
	if !p.window.Holds(ordinals[0]) {
		if *p.window, err = p.dict.Load(context.Background(), p.dict.Page(ordinals[0]), p.page); err != nil {
			return ids, err
		}
	}
	n, room := 1, min(len(ordinals), len(p.words)+cap(p.strings.Ends))
	for n < room && p.window.Holds(ordinals[n]) {
		n++
	}
	return p.gather(ordinals[:n]), nil
}
