package output

import (
	"cmp"
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/work"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/cuts"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/forecast"
)

// MostRepairs is how often a run makes again what it finds damaged in a work_dir.
const MostRepairs = 2

// Slicer computes ranges of rows into checkpoints of a work_dir, and publishes those.
type Slicer struct {
	Output     execute.Output
	Generation *workdir.Generation
	Shards     int                 // how many share the rows; 0 for a whole run
	Costs      workdir.Profile     // by which they share them; nil for the products
	Watch      *forecast.DiskWatch // may be nil
}

// Cut returns the slices of each shard that has rows. A whole run is one shard.
func (s Slicer) Cut(ctx context.Context) (shards [][]engine.Share, err error) {
	left, right := s.Output.Left.Blocks, s.Output.Right.Blocks
	profile := s.Generation.Manifest.Profile
	if len(profile) == 0 { // the format allows that
		if profile, err = cuts.Measure(ctx, s.Output.Session.Env, left, right); err != nil {
			return nil, err
		}
	}
	return cuts.Shards(profile, s.Costs, right.Entries, max(1, s.Shards)), nil
}

// Whole computes the slices that are missing, and publishes all.
func (s Slicer) Whole(ctx context.Context) (Result, error) {
	shards, err := s.Cut(ctx)
	if err != nil {
		return Result{}, err
	}
	for repairs := 0; ; repairs++ {
		checkpoints, reused, err := s.Compute(ctx, shards[0])
		var result Result
		computed := err == nil
		if computed {
			result, err = s.Publish(ctx, checkpoints)
		}
		if !computed || !workdir.IsDamage(err) || repairs == MostRepairs {
			result.Slices, result.ReusedSlices = len(shards[0]), reused
			return result, err
		}
	}
}

// Compute returns a checkpoint for each slice, and how many of them it found and did not make.
func (s Slicer) Compute(ctx context.Context, slices []engine.Share) (checkpoints []*workdir.Checkpoint, reused int, err error) {
	advance, total, done := s.Output.Session.Stage("multiply"), cuts.Products(slices), int64(0)
	if checkpoints, err = s.Finished(ctx, slices, "computing its rows again"); err != nil {
		return nil, 0, err
	}
	var norms engine.ColumnNorms
	defer norms.Close()
	joint := joiner{Slicer: s, all: len(slices)}
	defer joint.close()
	// A slice is recorded while the next is multiplied, and even if that one fails.
	recorder, recording := errgroup.WithContext(ctx)
	recorder.SetLimit(1)
	for i, slice := range slices {
		if checkpoints[i] != nil {
			reused++
		} else {
			part := execute.Part{Rows: &slice.RowRange, Norms: &norms, Progress: func(n, _ int64) { advance(done+n, total) }}
			if err := joint.join(recording, slices[i:][:countMissing(checkpoints[i:])], part, reused); err != nil {
				return nil, reused, cmp.Or(recorder.Wait(), err)
			}
			stage := s.Generation.NewSlice(ctx, slice.First, slice.Next)
			var counts workdir.Counts
			if joint.has(slice) {
				counts, err = joint.write(recording, stage, slice)
			} else {
				counts, err = s.multiply(recording, stage, part, len(slices), reused)
			}
			if err != nil {
				stage.Discard()
				return nil, reused, cmp.Or(recorder.Wait(), err)
			}
			recorder.Go(func() (err error) {
				checkpoints[i], err = stage.Record(counts)
				return err
			})
		}
		if done += slice.Products; joint.spool == nil || slice.Next >= joint.next { // joined slices are counted already
			advance(done, total)
		}
	}
	return checkpoints, reused, recorder.Wait()
}

// countMissing returns how many slices lack a checkpoint, before the first that has one.
func countMissing(checkpoints []*workdir.Checkpoint) (n int) {
	for n < len(checkpoints) && checkpoints[n] == nil {
		n++
	}
	return n
}

// multiply writes the files of one of so many slices.
func (s Slicer) multiply(ctx context.Context, stage *workdir.Slice, part execute.Part, slices, reused int) (workdir.Counts, error) {
	files, err := s.Output.CreateSlice(stage)
	if err != nil {
		return workdir.Counts{}, err
	}
	defer files.Close()
	schedule, err := s.Output.Schedule(ctx, part, files.Destination)
	if err != nil {
		return workdir.Counts{}, err
	}
	defer schedule.Close()
	if s.Watch != nil {
		s.Watch.Check(ctx, s.Output, schedule.Layout(), slices, reused)
	}
	stats, err := schedule.Run(ctx)
	if err != nil {
		return workdir.Counts{}, err
	}
	written, err := files.Publish(ctx)
	counts := countsOf(stats, written)
	counts.Shards = s.Shards
	return counts, err
}

// Finished returns each slice's checkpoint, or nil where it has no sound one. A warning of damage ends with the remedy.
func (s Slicer) Finished(ctx context.Context, slices []engine.Share, remedy string) ([]*workdir.Checkpoint, error) {
	session := s.Output.Session
	checkpoints, damage := make([]*workdir.Checkpoint, len(slices)), make([]error, len(slices))
	err := work.Each(ctx, min(session.Env.Threads, workdir.MostChecks), len(slices), func(ctx context.Context, _, i int) (err error) {
		if checkpoints[i], err = s.Generation.Finished(ctx, slices[i].First, slices[i].Next); workdir.IsDamage(err) {
			damage[i], err = err, nil
		}
		return err
	})
	for _, found := range damage {
		if found != nil {
			session.Warnf("%v; %s", found, remedy)
		}
	}
	return checkpoints, err
}

// Publish makes the output of checkpoints that cover all rows, in order.
func (s Slicer) Publish(ctx context.Context, checkpoints []*workdir.Checkpoint) (Result, error) {
	s.Output.Session.Stage("publish")
	result := Sum(checkpoints)
	err := s.Generation.Publish(ctx, checkpoints, func(files []store.Object) (err error) {
		if len(files) > 0 {
			result.Skipped, err = dataset.PublishFiles(ctx, s.Output.Options, files)
			return err
		}
		written, err := s.publishEmpty(ctx)
		result.Skipped, result.Files, result.Bytes = written.Skipped, int64(written.Files), written.Bytes
		return err
	})
	if err != nil || result.Skipped {
		return Result{Skipped: result.Skipped}, err
	}
	explainIfEmpty(s.Output.Step, result)
	return result, nil
}

// Expect returns the result that publishing the checkpoints will have.
func (s Slicer) Expect(ctx context.Context, checkpoints []*workdir.Checkpoint) (Result, error) {
	result := Sum(checkpoints)
	if result.Files > 0 {
		return result, nil
	}
	files, err := s.Output.CreateDry()
	if err != nil {
		return result, err
	}
	defer files.Close()
	written, err := files.Publish(ctx)
	result.Files, result.Bytes = int64(written.Files), written.Bytes
	return result, err
}

// publishEmpty writes the one file of a result without entries.
func (s Slicer) publishEmpty(ctx context.Context) (dataset.Stats, error) {
	files, err := s.Output.Create(ctx)
	if err != nil {
		return dataset.Stats{}, err
	}
	defer files.Close()
	return files.Publish(ctx)
}

// Sum returns what checkpoints hold together.
func Sum(checkpoints []*workdir.Checkpoint) (r Result) {
	for _, c := range checkpoints {
		r.Rows, r.Entries, r.Products = r.Rows+c.Rows, r.Entries+c.Entries, r.Products+c.Products
		r.Panels, r.SpilledBytes = max(r.Panels, c.Panels), r.SpilledBytes+c.SpilledBytes
		r.Pruned, r.Unformed = r.Pruned || c.Pruned, r.Unformed+c.Unformed
		for _, file := range c.Files {
			r.Files, r.Bytes = r.Files+1, r.Bytes+file.Size
		}
	}
	return r
}
