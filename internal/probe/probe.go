// Package probe lets a benchmark take over a job once its inputs are block
// files, so that it measures the very code that users run.
package probe

import (
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/engine"
)

// Multiply sends the job's product to out. It may be called any number of times.
type Multiply func(ctx context.Context, out ids.Output, ablation engine.Ablation) (engine.Stats, error)

// Probe runs in place of writing the output.
type Probe func(Multiply) error

type key struct{}

// With returns a context under which a run ends in the probe.
func With(ctx context.Context, p Probe) context.Context { return context.WithValue(ctx, key{}, p) }

// From returns the context's probe, or nil.
func From(ctx context.Context) Probe {
	p, _ := ctx.Value(key{}).(Probe)
	return p
}
