package output

import (
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
)

// Each column panel reads all of right. With this many products for each entry so read,
// that takes about a tenth of the time. Joining more slices would only lose more to a kill.
const productsPerRead = 8

// A joiner multiplies neighbouring slices together, where one alone has too few products to
// afford column panels and would spill every sum. Each slice still gets its own checkpoint.
type joiner struct {
	Slicer
	all int // the slices of the run

	refused bool // joining does not help this product
	spool   *spool
	next    int64 // the spool has the slices before this row
	stats   engine.Stats
}

// has reports whether the slice is multiplied already.
func (j *joiner) has(slice engine.Share) bool { return j.spool != nil && slice.Next <= j.next }

// join multiplies the first few of consecutive missing slices, if that pays and is not done yet.
// The part is the first one's, and so many slices before it were finished by an earlier run.
func (j *joiner) join(ctx context.Context, missing []engine.Share, part execute.Part, reused int) error {
	if j.has(missing[0]) {
		return nil
	}
	j.close()
	env, right, selection := j.Output.Session.Env, j.Output.Right.Blocks, j.Output.Selection()
	dropsMost := selection.Mask == nil && (selection.TopK > 0 || selection.MinValue != nil)
	if j.refused || !dropsMost || len(missing) < 2 || right.Entries*int64(right.EntrySize()) < env.Memory.Limit()/4 {
		return nil
	}
	j.refused = true
	alone, err := j.Output.Schedule(ctx, part, execute.Destination{Threads: env.Threads, Reserved: execute.OutputBudget(env) / 2})
	if err != nil {
		return err
	}
	alone.Close()
	n, panels := 1, int64(alone.Layout().Panels)
	for products := missing[0].Products; n < len(missing) && products < productsPerRead*panels*right.Entries; n++ {
		products += missing[n].Products
	}
	if panels == 1 || n == 1 {
		return nil
	}

	j.spool = newSpool(env.Scratch, missing[:n])
	part.Rows = &engine.RowRange{First: missing[0].First, Next: missing[n-1].Next}
	together, err := j.Output.Schedule(ctx, part, execute.Destination{Sink: j.spool, Threads: env.Threads})
	if err != nil {
		return err
	}
	defer together.Close()
	layout := together.Layout()
	if layout.Panels > 1 && !layout.ByColumn {
		j.close()
		return nil
	}
	if j.Watch != nil {
		j.Watch.Check(ctx, j.Output, layout, (j.all+n-1)/n, reused/n)
	}
	j.refused, j.next = false, part.Rows.Next
	j.stats, err = together.Run(ctx)
	return err
}

// write writes the files of a slice that the joiner has.
func (j *joiner) write(ctx context.Context, stage *workdir.Slice, slice engine.Share) (workdir.Counts, error) {
	files, err := j.Output.CreateSlice(stage)
	if err != nil {
		return workdir.Counts{}, err
	}
	defer files.Close()
	if err := j.spool.replay(ctx, j.Output.Session.Env.Memory, slice, files.Sink); err != nil {
		return workdir.Counts{}, err
	}
	if err := files.Flush(ctx); err != nil {
		return workdir.Counts{}, err
	}
	written, err := files.Publish(ctx)
	j.stats.Products = slice.Products
	counts := countsOf(j.stats, written)
	counts.Shards, j.stats.SpilledBytes = j.Shards, 0 // the first slice answers for the spill
	return counts, err
}

func (j *joiner) close() {
	if j.spool != nil {
		j.spool.file.Close()
		j.spool = nil
	}
}
