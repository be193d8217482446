package forecast

import (
	"context"

	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/operand"
)

// Hub is an inner id that causes many products.
type Hub struct {
	ID                        string // as messages show it
	LeftEntries, RightEntries int64
	Products                  int64
	Share                     float64 // of all products
}

// findHubs returns the n inner ids that cause most products, without their shares.
func findHubs(ctx context.Context, g graph.Graph, step execute.Step, n int) ([]Hub, error) {
	found, err := engine.Hubs(ctx, step.Session.Env, step.Left.Blocks, step.Right.Blocks, n)
	if err != nil || len(found) == 0 {
		return nil, err
	}
	inner := step.Left.Cols.IDs
	if inner == nil { // a work_dir does not keep them, so they are read again
		tables, err := operand.OpenTables(ctx, step.Session.Silent(), g)
		if err != nil {
			return nil, err
		}
		defer tables.Close()
		if err := tables.Read(ctx); err != nil {
			return nil, err
		}
		_, axis := step.Product.Left.Axes()
		if inner = tables.Axis(axis).IDs; inner.Len() != step.Left.Blocks.Cols {
			return nil, fault.Data.Errorf("the inputs changed after their block files were made (try again)")
		}
	}
	hubs := make([]Hub, len(found))
	for i, h := range found {
		hubs[i] = Hub{ID: inner.Describe(h.Inner), LeftEntries: h.Left, RightEntries: h.Right, Products: h.Products()}
	}
	return hubs, nil
}
