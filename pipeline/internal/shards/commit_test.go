package shards

import (
	"strings"
	"testing"
)

func TestNameRanges(t *testing.T) {
	var even []int
	for i := range 100 {
		even = append(even, 2*i)
	}
	if few, many := nameRanges([]int{0, 1, 2, 5, 7, 8}), nameRanges(even); few != "0-2, 5, 7-8" || !strings.HasSuffix(many, "36, 38 and 80 more") {
		t.Errorf("got %q and %q", few, many)
	}
}
