package operand

import (
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// A column set has at least so many words, which bounds the number of passes.
const leastWords = 1 << 15

// Overlaps reports whether some entry of a mask lies in a row that left has and in a column that right has.
//
// It reads the mask and right in turns, and marks the columns of each. So it ends after
// a block or two, unless the answer is no. Columns beyond its memory take further passes.
func Overlaps(ctx context.Context, env work.Env, mask, left, right *block.File) (bool, error) {
	arena := env.Memory.NewArena()
	defer arena.Free()
	words := int(min(right.Cols/64+1, max(leastWords, env.Spare()/4/16))) // two sets, in a quarter of the spare memory
	inMask, inRight := columnSet{words: memory.Make[uint64](arena, words)}, columnSet{words: memory.Make[uint64](arena, words)}
	buffer := memory.Make[byte](arena, max(mask.BufferSize(), right.BufferSize()))
	leftRows := rowFinder{file: left, buffer: memory.Make[byte](arena, left.BufferSize()), loaded: -1}
	if err := arena.Err(); err != nil {
		return false, err
	}
	for first := int64(0); first < right.Cols; first += 64 * int64(words) {
		inMask.reset(first)
		inRight.reset(first)
		for i := range max(len(mask.Index), len(right.Index)) {
			if ctx.Err() != nil {
				return false, context.Cause(ctx)
			}
			if i < len(right.Index) {
				if rows, err := right.Read(i, buffer); err != nil || inRight.add(rows.Cols, inMask) {
					return err == nil, err
				}
			}
			if i >= len(mask.Index) {
				continue
			}
			rows, err := mask.Read(i, buffer)
			for r := 0; err == nil && r < len(rows.IDs); r++ {
				var inLeft bool
				start, end := rows.Span(r)
				if inLeft, err = leftRows.has(rows.IDs[r]); inLeft && inMask.add(rows.Cols[start:end], inRight) {
					return true, nil
				}
			}
			if err != nil {
				return false, err
			}
		}
	}
	return false, nil
}

// columnSet has a bit for each column of a range.
type columnSet struct {
	first int64
	words []uint64
}

func (s *columnSet) reset(first int64) {
	s.first = first
	clear(s.words)
}

// add marks those of the columns that are in the range, and stops at one that the other set has.
func (s *columnSet) add(cols []uint32, other columnSet) (shared bool) {
	for _, col := range cols {
		if at := uint64(int64(col) - s.first); at/64 < uint64(len(s.words)) {
			if s.words[at/64] |= 1 << (at % 64); other.words[at/64]&(1<<(at%64)) != 0 {
				return true
			}
		}
	}
	return false
}

// rowFinder looks rows up in a block file, and keeps the last block that it read.
type rowFinder struct {
	file   *block.File
	buffer []byte
	loaded int
	ids    []uint32
}

func (f *rowFinder) has(row uint32) (bool, error) {
	index := f.file.Index
	i := f.file.Find(row)
	if i == len(index) || index[i].FirstRow > row {
		return false, nil
	}
	if i != f.loaded {
		rows, err := f.file.Read(i, f.buffer)
		if err != nil {
			return false, err
		}
		f.loaded, f.ids = i, rows.IDs
	}
	_, found := slices.BinarySearch(f.ids, row)
	return found, nil
}
