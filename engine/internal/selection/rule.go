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

import "github.com/sage-pipe/sage-pipe/formats/block"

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

// Ranks reports whether the fate of an entry depends on the rest of its row.
func (r *Rule) Ranks() bool { return r.TopK > 0 || r.RankOrder }

// Room is the sizes that one worker's buffers are made for.
type Room struct {
	Cols    int64 // of the product
	Terms   int   // the most terms of a row
	Entries int   // the most entries given at a time
	Marks   int   // the most bits of a column set
}

// Memory returns the bytes that a worker's [Masker], [Selector] and [Ranker] take together.
func (r *Rule) Memory(room Room) int64 {
	size := 8 * int64(r.rankingWords(room))
	if r.Mask != nil {
		size += positionsMemory(r.Mask, room) + keptMemory(room)
	}
	if r.Exclude != nil {
		size += positionsMemory(r.Exclude, room)
	}
	return size
}
