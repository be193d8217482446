package view

import "testing"

func TestANegativeDecimalFillsBothHalves(t *testing.T) {
	if c, ok := parseDecimal("-1.5", 2); !ok || int64(c.word) != -150 || c.high != -1 {
		t.Error(c)
	}
}
