package selection

import (
	"cmp"
	"math"
	"slices"

	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/simd"
)

// Ranker finds and orders a row's best entries, for one worker. Of equal values
// the smaller column is better, and NaN is the worst.
type Ranker struct {
	Order
	k     int
	words []uint64
}

// Order maps values to scores, which compare as integers: the higher, the better.
type Order struct {
	magnitude uint64 // for floats, all bits but the sign, which are inverted in a negative value; 0 for integers
	flip      int64  // -1 if the smallest values are the best, else 0
}

const negativeZero = 1 << 63

// rough is a faster score that is wrong for two values: NaN, and -0, which it puts just below 0.
func (o Order) rough(value uint64) int64 {
	return int64(value^uint64(int64(value)>>63)&o.magnitude) ^ o.flip
}

func (o Order) score(value uint64) int64 {
	if size := value & o.magnitude; o.magnitude != 0 && size-1 >= math.Float64bits(math.Inf(1)) {
		if size != 0 {
			return math.MinInt64
		}
		value = 0
	}
	return o.rough(value)
}

// Pack returns an entry as a key that ascends with its rank, and a payload. [Order.Unpack] undoes it.
func (o Order) Pack(col uint32, value uint64) (key, payload uint64) {
	payload = uint64(col) << 1
	if o.magnitude != 0 && value == negativeZero {
		payload |= 1
	}
	return uint64(o.score(value)) ^ math.MaxInt64, payload
}

// Unpack returns the entry of a key and its payload.
func (o Order) Unpack(key, payload uint64) (col uint32, value uint64) {
	value = uint64(int64(key^math.MaxInt64) ^ o.flip)
	return uint32(payload >> 1), value ^ uint64(int64(value)>>63)&o.magnitude | payload<<63
}

// candidates returns how many entries Best collects before it cuts them to k.
func candidates(k int) int { return 2*k + 16 }

// rankingWords returns the size of a ranker's buffer.
func rankingWords(r *Rule, room Room) int {
	k, words := int(min(r.TopK, int64(room.Entries))), 0
	if k > 0 {
		words = 2 * min(room.Entries, candidates(k))
	}
	if r.RankOrder && k == 0 {
		words = 2 * room.Entries
	}
	return words
}

// Best keeps the k best of entries in column order, and returns the number left. It takes linear
// time, most of it in passing over values that are no better than the k-th so far.
func (r *Ranker) Best(cols []uint32, values []uint64) int {
	if r.k == 0 || len(cols) <= r.k {
		return len(cols)
	}
	if len(cols) <= fewEntries && simd.Best == simd.AVX512 {
		return r.bestOfFew(cols, values)
	}
	limit := min(len(cols), candidates(r.k))
	for n, next := limit, limit; n > r.k; {
		bar := r.cut(cols[:n], values[:n])
		for n = r.k; n < limit && next < len(cols); next++ {
			if bar != math.MinInt64 {
				next += r.firstAbove(values[next:len(cols)], bar)
			}
			if next < len(cols) {
				cols[n], values[n] = cols[next], values[next]
				n++
			}
		}
	}
	return r.k
}

// Up to this many entries, comparing all pairs in vectors beats a quickselect.
const fewEntries = 32

func (r *Ranker) bestOfFew(cols []uint32, values []uint64) (n int) {
	var scores [fewEntries]int64
	for j := range cols {
		scores[j] = r.score(values[j])
	}
	best := highestAVX512(&scores, len(cols), r.k)
	for j, col := range cols {
		cols[n], values[n] = col, values[j]
		n += int(best >> j & 1)
	}
	return n
}

// firstAbove returns the position of the first value whose rough score exceeds bar, or len(values).
func (o Order) firstAbove(values []uint64, bar int64) int {
	j := 0
	switch simd.Best {
	case simd.AVX512:
		return firstAboveAVX512(values, o.magnitude, o.flip, bar)
	case simd.AVX2:
		j = skipBelowAVX2(values, o.magnitude, o.flip, bar)
	}
	for j < len(values) && o.rough(values[j]) <= bar {
		j++
	}
	return j
}

// cut keeps the k best of more than k entries, and returns the lowest score among them.
func (r *Ranker) cut(cols []uint32, values []uint64) int64 {
	words := memory.Cast[int64](r.words)
	scores, spare := words[:len(cols)], words[len(cols):][:len(cols)]
	for j, value := range values {
		scores[j] = r.score(value)
	}
	copy(spare, scores)
	bar := highest(spare, r.k)

	// The entries that tie with the k-th fill the places left, by column.
	places, tied := r.k, 0
	for j, score := range scores {
		spare[tied] = int64(cols[j])
		places, tied = places-count(score > bar), tied+count(score == bar)
	}
	lastCol := spare[places-1]
	n := 0
	for j, score := range scores {
		col := cols[j]
		cols[n], values[n] = col, values[j]
		n += count(score > bar) | count(score == bar)&count(int64(col) <= lastCol)
	}
	return bar
}

// highest returns the k-th highest of the scores, counted from 1, and reorders them.
func highest(scores []int64, k int) int64 {
	// The pivots are pseudo-random, so that no order of the input is slow.
	for seed := uint32(len(scores)); ; {
		seed = seed*1664525 + 1013904223
		a, b, c := scores[0], scores[uint64(seed)*uint64(len(scores))>>32], scores[len(scores)-1]
		pivot := max(min(a, b), min(max(a, b), c))
		above, equal := 0, 0
		for j, score := range scores {
			scores[j], scores[above] = scores[above], score
			above, equal = above+count(score > pivot), equal+count(score == pivot)
		}
		switch {
		case k <= above:
			scores = scores[:above]
		case k <= above+equal:
			return pivot
		default:
			below, n := scores[above:], 0
			for _, score := range below {
				below[n] = score
				n += count(score < pivot)
			}
			scores, k = below[:n], k-above-equal
		}
	}
}

// Sort puts the entries that Best has kept in rank order.
func (r *Ranker) Sort(cols []uint32, values []uint64) {
	type packed struct{ key, payload uint64 }
	entries := memory.Cast[packed](r.words[:2*len(cols)])
	for j := range entries {
		entries[j].key, entries[j].payload = r.Pack(cols[j], values[j])
	}
	slices.SortFunc(entries, func(a, b packed) int {
		if a.key != b.key {
			return cmp.Compare(a.key, b.key)
		}
		return cmp.Compare(a.payload, b.payload)
	})
	for j, entry := range entries {
		cols[j], values[j] = r.Unpack(entry.key, entry.payload)
	}
}
