package selection

import (
	"math"
	"math/big"
	"testing"
)

func TestEqualCosinesHaveEqualBits(t *testing.T) {
	seen := map[string]float64{}
	for a := int64(1); a <= 40; a++ {
		for b := a; b <= 100; b++ {
			for sum := int64(1); sum <= a; sum++ {
				got, ratio := cosine(float64(sum), float64(a), float64(b)), big.NewRat(sum*sum, a*b).String()
				if other, ok := seen[ratio]; ok && other != got {
					t.Fatalf("√(%s) is both %v and %v", ratio, got, other)
				}
				seen[ratio] = got
				if want := float64(sum) / math.Sqrt(float64(a*b)); math.Abs(got-want) > 0x1p-51*want || a == b && got != want {
					t.Fatalf("√(%s) is %v, want %v", ratio, got, want)
				}
				for _, shift := range []int{-450, 450} {
					scaled := scaledCosine(math.Ldexp(-float64(sum), 2*shift), math.Ldexp(float64(a), 2*shift), math.Ldexp(float64(b), 2*shift))
					if scaled != -got {
						t.Fatalf("-√(%s) is %v when scaled by 2^%d, want %v", ratio, scaled, shift, -got)
					}
				}
			}
		}
	}
}
