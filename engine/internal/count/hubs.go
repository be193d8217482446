package count

import (
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/engine/internal/buffer"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Hub is an inner ordinal, with its entries on each side.
type Hub struct {
	Inner       uint32
	Left, Right int64
}

func (h Hub) products() int64 { return h.Left * h.Right }

// Hubs returns at most n inner ordinals that cause the most products, the worst first.
func Hubs(ctx context.Context, env work.Env, left, right *block.File, n int) ([]Hub, error) {
	arena := env.Memory.NewArena()
	defer arena.Free()
	leftBlock := memory.Make[byte](arena, left.BufferSize())
	counts := memory.Make[[2]uint32](arena, int(min(left.Cols, max(1, env.Spare()/16))))
	if err := arena.Err(); err != nil {
		return nil, err
	}
	var hubs []Hub
	for base := int64(0); base < left.Cols; base += int64(len(counts)) {
		clear(counts)
		if err := countInner(ctx, env, left, right, leftBlock, base, counts); err != nil {
			return nil, err
		}
		for i, entries := range counts {
			hub, place := Hub{uint32(base + int64(i)), int64(entries[0]), int64(entries[1])}, len(hubs)
			for place > 0 && hubs[place-1].products() < hub.products() {
				place--
			}
			if place < n && hub.products() > 0 {
				hubs = slices.Insert(hubs[:min(len(hubs), n-1)], place, hub)
			}
		}
	}
	return hubs, nil
}

// countInner counts the entries of left and of right for the inner ordinals from base on.
func countInner(ctx context.Context, env work.Env, left, right *block.File, leftBlock []byte, base int64, counts [][2]uint32) error {
	add := func(side int, inner uint32, entries int) {
		if at := uint64(int64(inner) - base); at < uint64(len(counts)) {
			counts[at][side] += uint32(entries)
		}
	}
	err := work.Each(ctx, 1, len(left.Index), func(_ context.Context, _, i int) error {
		rows, err := left.Read(i, leftBlock)
		if err != nil {
			return err
		}
		for _, inner := range rows.Cols {
			add(0, inner, 1)
		}
		return nil
	})
	if err != nil {
		return err
	}
	var blocks []int
	for i := right.Find(uint32(base)); i < len(right.Index) && int64(right.Index[i].FirstRow) < base+int64(len(counts)); i++ {
		blocks = append(blocks, i)
	}
	return buffer.EachRowList(ctx, env.Memory, 1, right, blocks, func(_ int, rows *block.Rows) error {
		for i, inner := range rows.IDs {
			start, end := rows.Span(i)
			add(1, inner, end-start)
		}
		return nil
	})
}
