package output

import (
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
)

// Each multiply loads right: once for each column panel, or into the index of a search. With so many products for each
// entry read, or so much searching for each second of loading, that takes about a tenth of the time.
// Joining more slices would only lose more to a kill.
const (
	productsPerRead = 8
	searchPerSetup  = 8
)

// A joiner multiplies neighbouring slices together, where one alone has too few products to afford
// column panels or a search. Each slice still gets its own checkpoint.
type joiner struct {
	Slicer
	all int // the slices of the run

	measured bool
	enough   int64 // the products that are worth a multiply
	spool    *spool
	next     int64 // the spool has the slices before this row
	stats    engine.Stats
}

// has reports whether the slice is multiplied already.
func (j *joiner) has(slice engine.Share) bool { return j.spool != nil && slice.Next <= j.next }

// join multiplies the first few of consecutive missing slices, if that pays and is not done yet.
// The part is the first one's, and so many slices before it were finished by an earlier run.
func (j *joiner) join(ctx context.Context, missing []engine.Share, part execute.Part, reused int) (err error) {
	if j.has(missing[0]) {
		return nil
	}
	if j.close(); len(missing) < 2 || !j.Output.DropsMost() {
		return nil
	}
	if !j.measured {
		if j.enough, err = j.measure(ctx, missing, part); err != nil {
			return err
		}
		j.measured = true
	}
	n := 1
	for products := missing[0].Products; n < len(missing) && products < j.enough; n++ {
		products += missing[n].Products
	}
	if n == 1 {
		return nil
	}

	env := j.Output.Session.Env
	j.spool, part.Rows = newSpool(env.Scratch, missing[:n]), rowsOf(missing[:n])
	together, err := j.Output.Schedule(ctx, part, execute.Destination{Sink: j.spool, Threads: env.Threads})
	if err != nil {
		return err
	}
	defer together.Close()
	layout := together.Layout()
	if layout.Panels > 1 && !layout.ByColumn {
		j.enough = 0
		j.close()
		return nil
	}
	if j.Watch != nil {
		j.Watch.Check(ctx, j.Output, layout, (j.all+n-1)/n, reused/n)
	}
	j.next = part.Rows.Next
	j.stats, err = together.Run(ctx)
	return err
}

// measure returns the products that are worth a multiply, or 0 if joining does not help.
func (j *joiner) measure(ctx context.Context, missing []engine.Share, part execute.Part) (int64, error) {
	right := j.Output.Right.Blocks
	if right.Float {
		all, err := j.layoutOf(ctx, missing, part)
		if err != nil || all.Pruned {
			fitting := float64(j.Output.Session.Env.Scratch.Room(1)) / 2 / float64(1+all.MostSpilled+spooledBytes*all.Entries)
			return int64(min(1, searchPerSetup*all.SetupShare/(1-all.SetupShare), fitting) * float64(all.Products)), err
		}
	}
	if j.Output.Mask != nil || right.Entries*int64(right.EntrySize()) < j.Output.Session.Env.Memory.Limit()/4 {
		return 0, nil
	}
	alone, err := j.layoutOf(ctx, missing[:1], part)
	if alone.Panels == 1 {
		return 0, nil
	}
	return productsPerRead * int64(alone.Panels) * right.Entries, err
}

func (j *joiner) layoutOf(ctx context.Context, slices []engine.Share, part execute.Part) (engine.Layout, error) {
	part.Rows = rowsOf(slices)
	schedule, err := j.Output.Probe(ctx, part)
	if err != nil {
		return engine.Layout{}, err
	}
	defer schedule.Close()
	return schedule.Layout(), nil
}

func rowsOf(slices []engine.Share) *engine.RowRange {
	return &engine.RowRange{First: slices[0].First, Next: slices[len(slices)-1].Next}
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
	counts.Shards, j.stats.SpilledBytes, j.stats.Formed = j.Shards, 0, 0 // the first slice answers for those of all
	return counts, err
}

func (j *joiner) close() {
	if j.spool != nil {
		j.spool.file.Close()
		j.spool = nil
	}
}
