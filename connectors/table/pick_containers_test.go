package table

import (
	"testing"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

func TestValuesOfAnotherMapAreRefused(t *testing.T) {
	fields := []column.Field{
		{Name: "id"}, {Name: "m", Container: column.Map}, {Name: "v", Container: column.MLVector},
		{Name: "m.value", Nested: true}, {Name: "v.values", Nested: true},
	}
	for indexes, refused := range map[[roles]int]bool{
		{0, 1, 2}: true, {2, 0, 1}: true,
		{0, 1, 1}: false, {0, 1, 4}: false, {0, 0, 1}: false, {-1, 1, -1}: false,
	} {
		if err := checkContainers("left", fields, indexes[:]); (err != nil) != refused {
			t.Errorf("columns %v: got %v, want refused = %t", indexes, err, refused)
		}
	}
}
