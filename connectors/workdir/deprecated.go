package workdir

import "context"

// Entry is the former name of [JobFolder].
//
// Deprecated: Use [JobFolder].
type Entry = JobFolder

// Strays is the former name of [Generation.OtherCheckpoints].
//
// Deprecated: Use [Generation.OtherCheckpoints].
func (g *Generation) Strays(ctx context.Context, known []*Checkpoint) (shards int, otherPlan bool) {
	return g.OtherCheckpoints(ctx, known)
}

// Settle is the former name of [Fingerprint.WaitForClockTick].
//
// Deprecated: Use [Fingerprint.WaitForClockTick].
func (f Fingerprint) Settle(ctx context.Context) error { return f.WaitForClockTick(ctx) }

// Spelling is the former name of [KeyPath].
//
// Deprecated: Use [KeyPath].
func Spelling(path string) string { return KeyPath(path) }
