package engine

import (
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/work/worktest"
)

// drawEdges returns the edges of ranges that cover left, often at or next to a row that has entries.
func drawEdges(t *rapid.T, left matrix) []int64 {
	edges, ids := []int64{0, left.Rows}, append(sortedKeys(left.rows), 0)
	for range rapid.IntRange(1, 3).Draw(t, "cuts") {
		row := ids[rapid.IntRange(0, 9).Draw(t, "tenth")*len(ids)/10]
		edges = append(edges, min(left.Rows, int64(row)+rapid.Int64Range(0, 2).Draw(t, "beyond")))
	}
	slices.Sort(edges)
	return edges
}

func TestRangesMakeUpTheWhole(t *testing.T) {
	check(t, func(t *rapid.T, paths reached) {
		rounds := rapid.Bool().Draw(t, "rounds")
		left, right := drawOperands(t, rounds || rapid.Bool().Draw(t, "float"), func(r *rand.Rand) float64 {
			if rounds {
				return r.NormFloat64()
			}
			return float64(r.IntN(9) - 4)
		})
		q, s, edges := drawQuery(t, left, right), drawSetup(t, left), drawEdges(t, left)
		want, wantProducts, _ := reference(left, right, q)
		var got []entry
		var products int64
		for i := range edges[1:] {
			s.Options.Rows = &RowRange{edges[i], edges[i+1]}
			entries, stats, err := s.multiply(t, left, right, q)
			must(t, err)
			if len(entries) > 0 && (int64(entries[0].row) < edges[i] || int64(entries[len(entries)-1].row) >= edges[i+1]) {
				t.Fatalf("rows outside %v", s.Options.Rows)
			}
			got, products = append(got, entries...), products+stats.Products
			paths.note(stats)
			paths.noteIf("rounded long rows in panels", rounds && stats.SharedPieces > 0 && stats.Panels > 1)
			paths.noteIf("column panels", stats.ByColumn && stats.Panels > 1)
		}
		if products != wantProducts {
			t.Fatalf("%d products, want %d", products, wantProducts)
		}
		compareEntries(t, got, want, sameBits)
	})
}

// leastLargest tries every way to cut weights into n ranges.
func leastLargest(weights []int64, n int) int64 {
	best := slices.Repeat([]int64{math.MaxInt64}, len(weights)+1) // by the number of weights taken
	best[0] = 0
	for range min(n, len(weights)) {
		for end := len(weights); end > 0; end-- {
			for start, sum := end-1, int64(0); start >= 0 && sum < best[end]; start-- {
				sum += weights[start]
				best[end] = min(best[end], max(best[start], sum))
			}
		}
	}
	return best[len(weights)]
}

func TestCutIsOptimal(t *testing.T) {
	check(t, func(t *rapid.T, _ reached) {
		left, right := drawOperands(t, false, func(*rand.Rand) float64 { return 2 })
		n, within := rapid.SampledFrom([]int{3, 32, 2, 1, 7, 100}).Draw(t, "n"), RowRange{0, left.Rows}
		if sometimes(t, "within") {
			edges := drawEdges(t, left)
			within = RowRange{edges[1], edges[len(edges)-2]}
		}
		weigh := func(r RowRange) (weights []int64, total int64) {
			for _, i := range sortedKeys(left.rows) {
				if before := total; r.First <= int64(i) && int64(i) < r.Next {
					for k := range left.rows[i] {
						total += int64(len(right.rows[k]))
					}
					weights = append(weights, total-before)
				}
			}
			return weights, total
		}
		cut := func(s setup) []Share {
			env := worktest.Env(t, s.Threads, s.Budget)
			shares, err := Cut(t.Context(), env, left.store(t, env), right.store(t, env), &within, n)
			must(t, err)
			return shares
		}
		shares, next, largest := cut(drawSetup(t, left)), within.First, int64(0)
		for _, share := range shares {
			if _, products := weigh(share.RowRange); share.First != next || share.Next < next || share.Products != products {
				t.Fatalf("%v follows row %d and has %d products", share, next, products)
			}
			next, largest = share.Next, max(largest, share.Products)
		}
		if weights, _ := weigh(within); len(shares) != n || next != within.Next || largest != leastLargest(weights, n) {
			t.Fatalf("%v is not the best cut of %v, whose largest has %d products", shares, within, leastLargest(weights, n))
		}
		if other := cut(setup{Threads: 1, Budget: 32 << 20}); !slices.Equal(shares, other) {
			t.Fatalf("%v, and with other resources %v", shares, other)
		}
	})
}

// watched notes the offsets that are read.
type watched struct {
	io.ReaderAt
	offsets sync.Map
}

func (w *watched) ReadAt(p []byte, offset int64) (int, error) {
	w.offsets.Store(offset, true)
	return w.ReaderAt.ReadAt(p, offset)
}

// Row i of the product needs row i of each matrix, and no other.
func TestRangeReadsOnlyItsBlocks(t *testing.T) {
	const rows = 3000
	diagonal := newMatrix(block.Shape{Rows: rows, Cols: rows, Float: true, BlockSize: 512})
	for i := range uint32(rows) {
		diagonal.set(i, i, diagonal.word(2))
	}
	env := worktest.Env(t, 2, 32<<20)
	in, size := diagonal.write(t, env)
	reader := &watched{ReaderAt: in}
	file, err := block.Open(reader, size)
	must(t, err)
	var norms ColumnNorms
	defer norms.Close()
	for first := int64(0); first < rows; first += 1000 {
		reader.offsets.Clear()
		sink := newCollector()
		_, err := Multiply(t.Context(), env, file, file, sink, Options{
			Rows: &RowRange{first, first + 100}, Norms: &norms, Selection: Selection{Similarity: Cosine, Mask: file},
		})
		must(t, err)
		if got := sink.entries(t); len(got) != 100 || got[0] != (entry{uint32(first), uint32(first), diagonal.word(1)}) {
			t.Fatalf("from row %d: %v", first, got)
		}
		for _, info := range file.Index {
			_, entries := reader.offsets.Load(info.Offset)
			_, list := reader.offsets.Load(info.Offset + int64(file.EntrySize())*int64(info.Entries))
			// The first range finds the norms of all columns.
			needed := first == 0 || int64(info.LastRow) >= first && int64(info.FirstRow) < first+100
			if entries != needed || list != needed {
				t.Fatalf("from row %d, block %+v: entries read %t, rows read %t", first, info, entries, list)
			}
		}
	}
}
