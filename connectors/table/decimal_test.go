package table

import (
	"math/big"
	"math/rand/v2"
	"testing"
)

func TestDecimalsAgainstExactFractions(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	power := func(n int) *big.Int { return new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(max(n, 0))), nil) }
	for range 20_000 {
		digits, scale := big.NewInt(int64(random.Uint64())>>random.IntN(64)), random.IntN(45)-6
		if digits.Mul(digits, power(random.IntN(39))); digits.BitLen() > 127 {
			continue
		}
		high := new(big.Int).Rsh(digits, 64)
		d := newDecimal(high.Int64(), new(big.Int).Sub(digits, new(big.Int).Lsh(high, 64)).Uint64(), scale)
		exact := new(big.Rat).SetFrac(new(big.Int).Mul(digits, power(-scale)), power(scale))

		size := new(big.Int).Abs(exact.Num())
		if got, ok := d.whole(); ok != (exact.IsInt() && size.IsUint64()) || ok && got != size.Uint64() {
			t.Fatalf("%v as a whole number is %d, %v", exact, got, ok)
		}
		if nearest, _ := exact.Float64(); d.float() != nearest {
			t.Fatalf("%v as a float is %v", exact, d.float())
		}
		if spelt, ok := new(big.Rat).SetString(d.String()); !ok || spelt.Cmp(exact) != 0 {
			t.Fatalf("%v is spelt %s", exact, d)
		}
	}
}
