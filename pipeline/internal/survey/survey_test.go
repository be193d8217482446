package survey

import (
	"cmp"
	"maps"
	"math/bits"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func degreesOf(entries map[uint32]int64) Degrees {
	ordinals := slices.Sorted(maps.Keys(entries))
	d := Degrees{Count: int64(len(ordinals)), First: ordinals[0], Last: ordinals[len(ordinals)-1]}
	d.Histogram = make([]int64, bits.Len64(uint64(slices.Max(slices.Collect(maps.Values(entries))))))
	for _, o := range ordinals {
		d.Histogram[bits.Len64(uint64(entries[o]))-1]++
		d.Heaviest = append(d.Heaviest, Line{o, entries[o]})
	}
	slices.SortStableFunc(d.Heaviest, func(a, b Line) int { return cmp.Compare(b.Entries, a.Entries) })
	d.Heaviest = d.Heaviest[:heaviestKept]
	return d
}

// Rows span blocks, and the columns need many windows, with empty ones between them.
func TestAgreesWithCountingInMaps(t *testing.T) {
	const height, width = 1024, 1 << 31
	random := rand.New(rand.NewPCG(1, 2))
	out := must(os.Create(filepath.Join(t.TempDir(), "blocks")))
	defer func() { _ = out.Close() }()
	writer := block.NewWriter(out, block.Shape{Rows: height, Cols: width, Ones: true, BlockSize: block.MinSize})
	byRow, byCol, quarters := map[uint32]int64{}, map[uint32]int64{}, [][]int64{{0, 0}, {0, 0}}
	for row := uint32(3); row < height; row += 1 + random.Uint32N(9) {
		var cols []uint32
		for range 1 + random.IntN(60) {
			cols = append(cols, 7+random.Uint32N(4)<<29+random.Uint32N(40)<<12)
		}
		slices.Sort(cols)
		cols = slices.Compact(cols)
		for _, col := range cols {
			byRow[row]++
			byCol[col]++
			quarters[row/(height/2)][col/(width/2)]++
		}
		if err := writer.Write(&block.Rows{IDs: []uint32{row}, Ends: []uint32{uint32(len(cols))}, Cols: cols}); err != nil {
			t.Fatal(err)
		}
	}
	ledger := memory.NewLedger(256 << 10)
	env := work.Env{Threads: 1, Memory: ledger, Scratch: scratch.NewSpace(ledger, scratch.Options{})}
	defer env.Scratch.Close()

	got := must(Take(t.Context(), env, must(block.Open(out, must(writer.Close()))), func(_, _ int64) {}))

	if want := degreesOf(byRow); !reflect.DeepEqual(got.Rows, want) {
		t.Errorf("rows: got %v, want %v", got.Rows, want)
	}
	if want := degreesOf(byCol); !reflect.DeepEqual(got.Cols, want) {
		t.Errorf("columns: got %v, want %v", got.Cols, want)
	}
	if got := Coarsen(got.Grid.Counts, 2, 2); !reflect.DeepEqual(got, quarters) {
		t.Errorf("quarters: got %v, want %v", got, quarters)
	}
}
