package prune

import (
	"context"
	"math"
	"slices"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// A span numbers some columns of right from 0, in order: one of every 2^shift, from first on.
type span struct {
	first uint32
	width int
	shift uint
}

// ordinal returns the column with a number. Its low bits are scattered, so that no period in the data can bias a sample.
func (s span) ordinal(number uint32) uint32 {
	return s.first + number<<(s.shift&31) + number*0x9e3779b1>>8&(1<<(s.shift&31)-1)
}

// columns is a span of right, transposed.
type columns struct {
	span
	// By number: where the column lies in Cols, which holds inner ordinals, and as Scale the float that scales its values.
	kernel.Terms
}

func (c *columns) vector(t kernel.Term) (v vector) {
	if v.inner = c.Cols[t.Start:][:t.Len]; len(c.Values) > 0 {
		v.values = memory.Cast[float64](c.Values[t.Start:][:t.Len])
	}
	return v
}

// fetch starts to load a column. The processor finds the rest of a long one by itself.
func (c *columns) fetch(t kernel.Term) {
	end := t.Start + min(t.Len, 64)
	if prefetch(memory.Bytes(c.Cols[t.Start:end])); len(c.Values) > 0 {
		prefetch(memory.Bytes(c.Values[t.Start:end]))
	}
}

// A transposer reads right once to count the entries of some columns, and again to copy them.
type transposer struct {
	right   *block.File
	buffers [][]byte // one for each worker
}

// count sets the length of each column.
func (t transposer) count(ctx context.Context, c *columns) error {
	return t.eachRow(ctx, c.span, func(_ uint32, cols []uint32, _ []uint64) {
		list, s := c.List, c.span
		for _, col := range cols {
			if number := (col - s.first) >> (s.shift & 31); s.shift == 0 || s.ordinal(number) == col {
				list[number].Len++
			}
		}
	})
}

// fill copies the counted columns to buffers from the arena.
func (t transposer) fill(ctx context.Context, arena *memory.Arena, c *columns) error {
	entries := uint32(0)
	for i, column := range c.List {
		c.List[i], entries = kernel.Term{Start: entries}, entries+column.Len
	}
	if c.Cols = memory.Make[uint32](arena, int(entries)); !t.right.Ones {
		c.Values = memory.Make[uint64](arena, int(entries))
	}
	if err := arena.Err(); err != nil {
		return err
	}
	return t.eachRow(ctx, c.span, func(inner uint32, cols []uint32, values []uint64) {
		list, s, inners, copies := c.List, c.span, c.Cols, c.Values
		for j, col := range cols {
			if number := (col - s.first) >> (s.shift & 31); s.shift == 0 || s.ordinal(number) == col {
				at := list[number].Start + list[number].Len
				list[number].Len++
				if inners[at] = inner; len(values) > 0 {
					copies[at] = values[j]
				}
			}
		}
	})
}

// More workers would only repeat the search of each row.
const mostParts = 8

// eachRow visits the part of each row that lies within the span. Each worker
// has its own range of columns, in which it visits the rows in order.
func (t transposer) eachRow(ctx context.Context, s span, visit func(inner uint32, cols []uint32, values []uint64)) error {
	parts := min(len(t.buffers), mostParts)
	edge := func(part int) uint32 {
		return uint32(min(math.MaxUint32, int64(s.first)+int64(s.width*part/parts)<<s.shift))
	}
	blocks := make([]block.Rows, len(t.buffers))
	for from := 0; from < len(t.right.Index); from += len(blocks) {
		blocks = blocks[:min(len(blocks), len(t.right.Index)-from)]
		if err := work.Each(ctx, len(blocks), len(blocks), func(_ context.Context, _, i int) (err error) {
			blocks[i], err = t.right.Read(from+i, t.buffers[i])
			return err
		}); err != nil {
			return err
		}
		if err := work.Each(ctx, parts, parts, func(_ context.Context, _, part int) error {
			for i := range blocks {
				visitBetween(&blocks[i], edge(part), edge(part+1), visit)
			}
			return nil
		}); err != nil {
			return err
		}
	}
	return nil
}

func visitBetween(rows *block.Rows, first, next uint32, visit func(inner uint32, cols []uint32, values []uint64)) {
	for i, inner := range rows.IDs {
		start, end := rows.Span(i)
		before, _ := slices.BinarySearch(rows.Cols[start:end], first)
		start += before
		if n, _ := slices.BinarySearch(rows.Cols[start:end], next); n > 0 && len(rows.Values) > 0 {
			visit(inner, rows.Cols[start:start+n], rows.Values[start:start+n])
		} else if n > 0 {
			visit(inner, rows.Cols[start:start+n], nil)
		}
	}
}
