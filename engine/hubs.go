package engine

import (
	"context"

	"github.com/sage-pipe/sage-pipe/engine/internal/count"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Hub is an inner ordinal, with its entries on each side.
type Hub struct {
	Inner       uint32
	Left, Right int64
}

// Products returns the products that the ordinal causes.
func (h Hub) Products() int64 { return h.Left * h.Right }

// Hubs returns at most n inner ordinals that cause the most products, the worst first.
// Ties go to the lower ordinal. If the counts do not fit in memory, it takes several passes.
func Hubs(ctx context.Context, env work.Env, left, right *block.File, n int) ([]Hub, error) {
	found, err := count.Hubs(ctx, env, left, right, n)
	var hubs []Hub
	for _, hub := range found {
		hubs = append(hubs, Hub(hub))
	}
	return hubs, err
}
