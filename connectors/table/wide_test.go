package table

import (
	"math/big"
	"math/rand/v2"
	"testing"
)

func TestWideDecimalsAgreeWithRationals(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	power := func(n int) *big.Int { return new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(n)), nil) }
	var wide wideDecimal
	for range 3000 {
		integer := new(big.Int).SetUint64(random.Uint64() >> random.IntN(65))
		if integer.Mul(integer, power(random.IntN(56))); random.IntN(2) == 0 {
			integer.Neg(integer)
		}
		scale := random.IntN(60) - 3
		exact := new(big.Rat).SetFrac(new(big.Int).Mul(integer, power(3)), power(scale+3))
		wide.set(new(big.Int).Mod(integer, new(big.Int).Lsh(big.NewInt(1), 256)).FillBytes(make([]byte, 32)), scale)

		if nearest, _ := exact.Float64(); wide.float() != nearest {
			t.Fatalf("%s became %v", exact, wide.float())
		}
		size := new(big.Int).Abs(exact.Num())
		if got, ok := wide.whole(); ok != (exact.IsInt() && size.IsUint64()) || ok && got != size.Uint64() {
			t.Fatalf("%s as a whole number: %d, %v", exact, got, ok)
		}
		if spelt, ok := new(big.Rat).SetString(wide.String()); !ok || spelt.Cmp(exact) != 0 {
			t.Fatalf("%s is spelt %s", exact, wide.String())
		}
	}
}
