package view

import (
	"math"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// Widens reports whether a view converts a stored column of one type to another. An integer becomes a Decimal of scale 0.
func Widens(from, to column.Type) bool {
	return from == column.Int && (to == column.Float || to == column.Decimal) || from == column.Date && to == column.LocalMicros
}

// widen converts the first n elements of a vector to a field's type, in room.
func widen(arena *memory.Arena, room *column.Vector, v column.Vector, n int, field column.Field) (_ column.Vector, err error) {
	const microsPerDay = 24 * 60 * 60 * 1_000_000
	from := v.Words[:n]
	if field.Type == column.Decimal {
		if room.High, err = memory.Grow(arena, room.High, column.BatchLen); err != nil {
			return v, err
		}
		v.High = room.High[:n]
		for i, word := range from {
			v.High[i] = int64(word) >> 63
		}
		return v, nil
	}
	if room.Words, err = memory.Grow(arena, room.Words, column.BatchLen); err != nil {
		return v, err
	}
	v.Words = room.Words[:n]
	for i, word := range from {
		switch number := int64(word); {
		case field.Type == column.Float:
			v.Words[i] = math.Float64bits(float64(number))
		case max(number, -number) <= math.MaxInt64/microsPerDay || len(v.Null) > 0 && v.Null[i]:
			v.Words[i] = uint64(number * microsPerDay)
		default:
			return v, fault.Data.Errorf("%s holds a date %d days from 1970, too far for a timestamp (correct or delete that row)", field.Name, number)
		}
	}
	return v, nil
}
