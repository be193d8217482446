// Package compact keeps some elements of a batch's vector, and closes the gaps.
package compact

import (
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// Vector returns the elements of from at the positions, which ascend and are at least one.
// They are copied to room, whose buffers grow in the arena to suit any later batch.
func Vector(arena *memory.Arena, room *column.Vector, from column.Vector, kind column.Type, positions []uint32) (to column.Vector, err error) {
	if to.Null, err = elements(arena, &room.Null, from.Null, positions); err != nil {
		return to, err
	}
	if kind.IsBytes() || kind == column.WideDecimal {
		to.Strings, err = byteStrings(arena, &room.Strings, from.Strings, positions)
		return to, err
	}
	if to.Words, err = elements(arena, &room.Words, from.Words, positions); err == nil && kind == column.Decimal {
		to.High, err = elements(arena, &room.High, from.High, positions)
	}
	return to, err
}

func elements[T any](arena *memory.Arena, room *[]T, from []T, positions []uint32) (_ []T, err error) {
	if len(from) == 0 {
		return nil, nil
	}
	if *room, err = memory.Grow(arena, *room, column.BatchLen); err != nil {
		return nil, err
	}
	to := (*room)[:len(positions)]
	for i, position := range positions {
		to[i] = from[position]
	}
	return to, nil
}

func byteStrings(arena *memory.Arena, room *column.Strings, from column.Strings, positions []uint32) (_ column.Strings, err error) {
	if room.Ends, err = memory.Grow(arena, room.Ends, column.BatchLen); err != nil {
		return column.Strings{}, err
	}
	if room.Bytes, err = memory.Grow(arena, room.Bytes[:0], max(column.BatchBytes, int(from.Ends[positions[len(positions)-1]]))); err != nil {
		return column.Strings{}, err
	}
	to := column.Strings{Bytes: room.Bytes[:0], Ends: room.Ends[:len(positions)]}
	for i, position := range positions {
		to.Bytes = append(to.Bytes, from.At(int(position))...)
		to.Ends[i] = uint32(len(to.Bytes))
	}
	return to, nil
}
