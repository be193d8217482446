package engine

import (
	"math/rand/v2"
	"testing"

	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/simd"
)

// diagonals returns a square matrix with entries at the given distances from its diagonal.
func diagonals(shape block.Shape, distances []int64) matrix {
	r, m := rand.New(rand.NewPCG(1, 1)), newMatrix(shape)
	for row := range shape.Rows {
		for _, distance := range distances {
			if col, value := row+distance, 3*r.NormFloat64(); col >= 0 && col < shape.Cols {
				if shape.Ones {
					value = 1
				}
				m.set(uint32(row), uint32(col), m.word(value))
			}
		}
	}
	return m
}

func TestRegularMatrices(t *testing.T) {
	var band []int64
	for distance := range int64(25) {
		band = append(band, distance-12)
	}
	cutRows := schedule.DefaultTuning
	cutRows.SharedWork = 600
	octets := func(s Stats) bool { return s.Kernels.Octets > 0 || simd.Best != simd.AVX512 }
	noOctets := func(s Stats) bool { return s.Kernels.Octets == 0 }
	for name, c := range map[string]struct {
		distances []int64
		selection Selection
		tuning    schedule.Tuning
		taken     func(Stats) bool
	}{
		"grid":              {distances: []int64{-20, -1, 0, 1, 20}, taken: func(s Stats) bool { return s.Kernels.Repeat > 200 }},
		"triangle of grid":  {distances: []int64{-20, -1, 0, 1, 20}, selection: Selection{Triangle: Upper}, taken: func(s Stats) bool { return s.Kernels.Repeat > 0 }},
		"band":              {distances: band, taken: octets},
		"band off diagonal": {distances: band, selection: Selection{NoDiagonal: true}, taken: octets},
		"top k of band":     {distances: band, selection: Selection{TopK: 3}, taken: func(Stats) bool { return true }},
		"triangle of band":  {distances: band, selection: Selection{Triangle: Lower}, taken: noOctets},
		"long rows of band": {distances: band, tuning: cutRows, taken: func(s Stats) bool { return s.SharedPieces > 0 }},
	} {
		t.Run(name, func(t *testing.T) {
			for _, shape := range []block.Shape{{}, {Ones: true}, {Float: true}, {Float: true, Ones: true}} {
				shape.Rows, shape.Cols, shape.BlockSize = 400, 400, 16<<10
				m, q := diagonals(shape, c.distances), query{Selection: c.selection}
				got, stats, err := setup{Threads: 2, Budget: 32 << 20, Options: Options{tuning: c.tuning}}.multiply(t, m, m, q)
				must(t, err)
				want, _, _ := reference(m, m, q)
				compareEntries(t, got, want, sameBits)
				if !c.taken(stats) {
					t.Errorf("%+v: the path was not taken: %+v", shape, stats)
				}
			}
		})
	}
}
