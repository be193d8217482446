package engine

import (
	"context"
	"fmt"

	"github.com/sage-pipe/sage-pipe/engine/internal/count"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// RowRange is left's row ordinals from First to Next-1.
type RowRange struct{ First, Next int64 }

// Share is a range of rows with its products, which take no mask into account.
type Share struct {
	RowRange
	Products int64
}

// Cut returns n consecutive ranges that cover within, or all rows if that is nil.
// The largest has as few products as whole rows allow, and some may be empty.
// The cuts depend on the data alone.
func Cut(ctx context.Context, env work.Env, left, right *block.File, within *RowRange, n int) ([]Share, error) {
	if n < 1 {
		return nil, fmt.Errorf("rows cannot be cut into %d ranges", n)
	}
	operands, err := newOperands(left, right, within, PlusTimes)
	if err != nil {
		return nil, err
	}
	counts, err := count.Products(ctx, env, env.Spare(), operands, nil)
	if err != nil {
		return nil, err
	}
	defer counts.Close()
	cut, err := count.Cut(ctx, env, counts, operands.Rows, n)
	var shares []Share
	for _, share := range cut {
		shares = append(shares, Share{RowRange(share.Range), share.Work})
	}
	return shares, err
}
