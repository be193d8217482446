// Package selection decides which entries of a product are kept, and in what order.
//
// It acts at three moments:
//
//	before a sum    a triangle or a mask shortens the terms (Clip, Masker)
//	on final sums   exclusion, similarity and thresholds judge each entry (Selector.Thin)
//	on whole rows   the best k are kept, and put in rank order (Ranker)
//
// A partial sum proves nothing about its total, so only the first may come before a spill.
// Every filter works in place, and keeps the order of the entries that it leaves.
package selection

import (
	"context"
	"math"
	"slices"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Triangle is a half of a matrix whose rows and columns share their ordinals.
type Triangle uint8

// The triangles.
const (
	Whole Triangle = iota
	Upper          // row ≤ col
	Lower          // row ≥ col
)

// Rule says what to keep. The zero value keeps everything.
type Rule struct {
	Mask, Exclude *block.File // keep only, or drop, the positions that these store
	Triangle      Triangle
	NoDiagonal    bool
	// Similarity needs float values, and all but Cosine need matrices of ones.
	Similarity Similarity
	DropZeros  bool
	MinValue   *float64
	TopK       int64 // 0 keeps all
	Smallest   bool  // the smallest values are the best
	RankOrder  bool  // a row's best entry comes first, not its lowest column
}

// Ranks reports whether the rule compares the entries of a row with each other.
func (r *Rule) Ranks() bool { return r.TopK > 0 || r.RankOrder }

// Room holds the sizes that one worker's buffers are made for.
type Room struct {
	Cols    int64 // of the product
	Terms   int   // the most terms of a row
	Entries int   // the most entries given at a time
	Marks   int   // the most bits of the bitmap that marks a row of a mask
}

// Memory returns the bytes that a worker's [Masker], [Selector] and [Ranker] take together.
func (r *Rule) Memory(room Room) int64 {
	size := 8 * int64(rankingWords(r, room))
	if r.Mask != nil {
		size += positionsMemory(r.Mask, room) + keptMemory(room)
	}
	if r.Exclude != nil {
		size += positionsMemory(r.Exclude, room)
	}
	return size
}

// Clip shortens a row's terms to the rule's triangle, and returns the products left.
func (r *Rule) Clip(row uint32, terms *kernel.Terms) (products int) {
	edge := row // the first column above the cut
	if (r.Triangle == Upper) == r.NoDiagonal {
		edge++
	}
	for i := range terms.List {
		term := &terms.List[i]
		below, _ := slices.BinarySearch(terms.Cols[term.Start:][:term.Len], edge)
		if r.Triangle == Upper {
			term.Start, term.Len = term.Start+uint32(below), term.Len-uint32(below)
		} else {
			term.Len = uint32(below)
		}
		products += int(term.Len)
	}
	return products
}

// NewMasker returns a masker for the rule's mask, with buffers from the arena.
func (r *Rule) NewMasker(arena *memory.Arena, room Room) *Masker {
	return &Masker{positions: newPositions(arena, r.Mask, room), kept: kernel.Terms{
		List: memory.Make[kernel.Term](arena, room.Terms+room.Entries),
		Cols: memory.Make[uint32](arena, room.Entries), Values: memory.Make[uint64](arena, room.Entries),
	}}
}

// NewSelector returns a selector with buffers from the arena. Only a similarity needs norms.
func (r *Rule) NewSelector(ctx context.Context, arena *memory.Arena, room Room, float bool, norms *Norms) *Selector {
	s := &Selector{rule: r, float: float}
	if r.Exclude != nil {
		s.excluded = newPositions(arena, r.Exclude, room)
	}
	if r.Similarity != NoSimilarity {
		s.scorer = norms.newScorer(ctx)
	}
	return s
}

// Order returns the rule's order for values of a type.
func (r *Rule) Order(float bool) (o Order) {
	if float {
		o.magnitude = math.MaxInt64
	}
	if r.Smallest {
		o.flip = -1
	}
	return o
}

// NewRanker returns a ranker with buffers from the arena.
func (r *Rule) NewRanker(arena *memory.Arena, room Room, float bool) *Ranker {
	return &Ranker{Order: r.Order(float), k: int(min(r.TopK, int64(room.Entries))), words: memory.Make[uint64](arena, rankingWords(r, room))}
}

// NewNorms computes, within the budget, the norms of left's rows from first to
// next-1, and those of right's columns unless kept has them already. They must be closed.
func (r *Rule) NewNorms(ctx context.Context, env work.Env, budget int64, left *block.File, first, next int64, right *block.File, kept *ColumnNorms) (*Norms, error) {
	if kept.of != right {
		kept.Close()
		kept.file = env.Scratch.NewFile()
		if err := (&vector{file: kept.file, end: right.Cols}).fill(ctx, env, budget, right, addCols); err != nil {
			return nil, err
		}
		kept.of = right
	}
	n := &Norms{
		kind: r.Similarity, rounds: !left.Ones || !right.Ones,
		rows: vector{file: env.Scratch.NewFile(), start: 2 * first, end: 2 * next}, cols: vector{file: kept.file, end: right.Cols},
	}
	if err := n.rows.fill(ctx, env, budget, left, addRows); err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}
