package prune

import (
	"slices"

	"github.com/sage-pipe/sage-pipe/engine/internal/buffer"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// A leftReader gives one worker whole rows of left.
type leftReader struct {
	file   *block.File
	blocks *buffer.Left // shared by the workers
	joined vector       // has room for any row that spans blocks
}

// each visits the rows from first to last.
func (r *leftReader) each(first, last uint32, visit func(row uint32, x vector) error) error {
	for index := r.file.Find(first); index < len(r.file.Index) && r.file.Index[index].FirstRow <= last; index++ {
		err := r.blocks.With(index, func(rows *block.Rows) error {
			for i, _ := slices.BinarySearch(rows.IDs, first); i < len(rows.IDs) && rows.IDs[i] <= last; i++ {
				x := rowOf(rows, i)
				if r.file.IsPiece(index) {
					if x = r.join(x, r.file.Continues(index)); r.file.Continues(index + 1) {
						return nil
					}
				}
				if err := visit(rows.IDs[i], x); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// join returns a row's pieces up to this one.
func (r *leftReader) join(piece vector, continues bool) vector {
	if !continues {
		r.joined = vector{r.joined.inner[:0], r.joined.values[:0]}
	}
	r.joined = vector{append(r.joined.inner, piece.inner...), append(r.joined.values, piece.values...)}
	return r.joined
}

func rowOf(rows *block.Rows, i int) (x vector) {
	start, end := rows.Span(i)
	if x.inner = rows.Cols[start:end]; len(rows.Values) > 0 {
		x.values = memory.Cast[float64](rows.Values[start:end])
	}
	return x
}

// longestJoined returns the most entries of a row that spans blocks.
func longestJoined(file *block.File) (longest int) {
	entries := 0
	for i, info := range file.Index {
		if !file.Continues(i) {
			entries = 0
		}
		if entries += int(info.Entries); file.IsPiece(i) {
			longest = max(longest, entries)
		}
	}
	return longest
}
