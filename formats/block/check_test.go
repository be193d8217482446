package block

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestDescribeFindsTheExtremesOfEitherSign(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	floats := []float64{1, -1, 3e300, -3e300, math.Inf(-1), 0x1p-499, -0x1p-499, 0x1p-500, -0x1p-500, 0, math.Copysign(0, -1)}
	integers := []int64{1, 2, 9, 1 << 40, math.MaxInt64, 0, -1, -10, -1 << 41, math.MinInt64}
	for range 3000 {
		shape, kinds, values := Shape{Float: r.IntN(2) == 0}, 1+r.IntN(len(floats)), make([]uint64, r.IntN(20))
		magnitude, solid := uint64(0), true
		for i := range values {
			if f, n := floats[r.IntN(kinds)], integers[r.IntN(min(kinds, len(integers)))]; shape.Float {
				values[i], solid = math.Float64bits(f), solid && math.Abs(f) > 0x1p-500
			} else {
				values[i], magnitude, solid = uint64(n), max(magnitude, uint64(max(n, -n))), solid && n > 0
			}
		}
		if gotMagnitude, gotSolid := shape.describe(values); gotMagnitude != magnitude || gotSolid != solid {
			t.Fatalf("%x (floats: %v) has magnitude %d and solid %v, want %d and %v", values, shape.Float, gotMagnitude, gotSolid, magnitude, solid)
		}
	}
}
