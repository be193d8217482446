package operand

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

func TestOverlapsAgreesWithSets(t *testing.T) {
	const rows, cols = 3000, 1 << 24 // more columns than one pass marks
	answers := map[bool]int{}
	for seed := range uint64(60) {
		r, ledger := rand.New(rand.NewPCG(seed, 0)), memory.NewLedger(4<<20)
		env := work.Env{Memory: ledger, Scratch: scratch.NewSpace(memory.NewLedger(64<<20), scratch.Options{Resident: 64 << 20})}
		draw := func(n int) (*block.File, map[uint32]uint32) {
			colOf := map[uint32]uint32{}
			for range n {
				colOf[r.Uint32N(rows)] = r.Uint32N(1<<14) << 10
			}
			in := block.Rows{IDs: slices.Sorted(maps.Keys(colOf))}
			for i, id := range in.IDs {
				in.Ends, in.Cols = append(in.Ends, uint32(i+1)), append(in.Cols, colOf[id])
			}
			file := env.Scratch.NewFile()
			w := block.NewWriter(file, block.Shape{Rows: rows, Cols: cols, BlockSize: block.MinSize, Ones: true})
			if err := w.Write(&in); err != nil {
				t.Fatal(err)
			}
			size, _ := w.Close()
			f, err := block.Open(file, size)
			if err != nil {
				t.Fatal(err)
			}
			return f, colOf
		}
		mask, maskCols := draw(1 + r.IntN(900))
		left, leftCols := draw(1 + r.IntN(900))
		right, rightCols := draw(1 + r.IntN(600))
		want := false
		for row, col := range maskCols {
			_, inLeft := leftCols[row]
			want = want || inLeft && slices.Contains(slices.Collect(maps.Values(rightCols)), col)
		}
		if got, err := Overlaps(t.Context(), env, mask, left, right); got != want || err != nil {
			t.Errorf("seed %d: got %v, %v", seed, got, err)
		}
		answers[want]++
		env.Scratch.Close()
	}
	if answers[true] < 10 || answers[false] < 10 {
		t.Errorf("the cases are one-sided: %v", answers)
	}
}
