package schedule

import (
	"testing"

	"github.com/sage-pipe/sage-pipe/engine/internal/count"
	"github.com/sage-pipe/sage-pipe/formats/block"
)

func TestHeavyFloatRowsGetABufferAsWideAsRight(t *testing.T) {
	const cols = 3_000_000
	for name, c := range map[string]struct {
		float            bool
		products, budget int64
		whole            bool
	}{
		"heavy floats":  {true, 5 * cols, 4 << 30, true},
		"integers":      {false, 5 * cols, 4 << 30, false},
		"light floats":  {true, cols / 2, 4 << 30, false},
		"little memory": {true, 5 * cols, 64 << 20, false},
	} {
		spec := Spec{Threads: 2, Alpha: 0.125, Tuning: DefaultTuning}
		spec.Left, spec.Right = &block.File{}, &block.File{}
		spec.Left.Float, spec.Right.Float, spec.Right.Cols = c.float, c.float, cols
		split := sizeWorkers(newBounds(&spec, &count.Totals{Work: c.products, MostInRow: c.products}), c.budget)
		if whole := split.Row == cols && split.Dense; whole != c.whole {
			t.Errorf("%s: a whole row fits: %v, want %v (%+v)", name, whole, c.whole, split)
		}
	}
}
