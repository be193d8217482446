package pipeline

import (
	"cmp"
	"context"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// A kill costs the slice under way, and every slice loads right again. So there
// are usually so many, as far as each then has leastSlice products and one for
// every two of right's entries. Only a huge product has more.
const (
	usualSlices = 24
	mostSlices  = 480
	leastSlice  = 1 << 22
	hugeSlice   = 1 << 35
)

// profileParts is how many ranges of rows slices and shards are made of, at most.
const profileParts = 4096

// slicer computes ranges of rows into checkpointed files, and publishes those.
type slicer struct {
	*run
	generation *workdir.Generation
	operands   *operands
	output     dataset.Options
	schema     dataset.Schema
	norms      engine.ColumnNorms
	profile    []engine.Share
	shards     int // 0 for a whole run
}

// withSlicer calls use with a slicer for a run of so many shards, or for 0 a whole one.
func (r *run) withSlicer(ctx context.Context, g *workdir.Generation, output dataset.Options, shards int, use func(*slicer) error) (err error) {
	s := &slicer{run: r, generation: g, operands: storedOperands(g), output: output, shards: shards}
	defer s.norms.Close()
	if s.schema, err = r.schema(ctx, s.operands, output); err != nil {
		return err
	}
	if s.profile, err = r.profileOf(ctx, g); err != nil {
		return err
	}
	return use(s)
}

// writeInSlices is write for a run that can be resumed.
func (r *run) writeInSlices(ctx context.Context, g *workdir.Generation, output dataset.Options) error {
	return r.withSlicer(ctx, g, output, 0, func(s *slicer) error { return s.writeAll(ctx) })
}

func (s *slicer) writeAll(ctx context.Context) error {
	slices := s.cut(s.profile)
	for repairs := 0; ; repairs++ {
		checkpoints, err := s.compute(ctx, slices)
		if err != nil {
			return err
		}
		if err := s.publish(ctx, checkpoints); !workdir.IsDamage(err) || repairs == mostRepairs {
			return err
		}
	}
}

// cut joins the profile, or a shard's part of it, into slices, by the data alone.
func (s *slicer) cut(parts []engine.Share) []engine.Share {
	total, usual := productsOf(parts), int64((usualSlices-1)/max(1, s.shards)+1)
	n := min(total/max(leastSlice, s.operands.Right.Entries/2), max(usual, total/hugeSlice), mostSlices)
	return joinShares(parts, max(1, n))
}

// measureProfile cuts left's rows finely by their products, so that no later run has to read all of left for its cuts.
func (r *run) measureProfile(ctx context.Context, o workdir.Operands) (profile workdir.Profile, err error) {
	parts, err := engine.Cut(ctx, r.env, o.Left, o.Right, nil, int(max(1, min(profileParts, o.Left.Rows))))
	for _, part := range parts {
		if part.Next > part.First || profile == nil {
			profile = append(profile, [2]int64{part.Next - part.First, part.Products})
		}
	}
	return profile, err
}

// profileOf returns a generation's profile, which the format allows it to lack.
func (r *run) profileOf(ctx context.Context, g *workdir.Generation) (parts []engine.Share, err error) {
	profile := g.Manifest.Profile
	if len(profile) == 0 {
		profile, err = r.measureProfile(ctx, g.Operands)
	}
	var rows engine.RowRange
	for _, part := range profile {
		rows = engine.RowRange{First: rows.Next, Next: rows.Next + part[0]}
		parts = append(parts, engine.Share{RowRange: rows, Products: part[1]})
	}
	return parts, err
}

func productsOf(shares []engine.Share) (total int64) {
	for _, share := range shares {
		total += share.Products
	}
	return total
}

// joinShares joins neighbours into at most n shares of about equal products. Unless there are none, each has some.
func joinShares(shares []engine.Share, n int64) []engine.Share {
	each := max(1, (productsOf(shares)+n-1)/n)
	joined, before := []engine.Share{shares[0]}, shares[0].Products
	place := int64(0) // of the last share with products
	for _, share := range shares[1:] {
		last, next := &joined[len(joined)-1], (before+share.Products/2)/each
		if share.Products > 0 && last.Products > 0 && next > place {
			joined, place = append(joined, share), next
		} else {
			last.Next, last.Products = share.Next, last.Products+share.Products
		}
		before += share.Products
	}
	return joined
}

// compute returns a checkpoint for each slice: one that it finds, or else a new one.
func (s *slicer) compute(ctx context.Context, slices []engine.Share) ([]*workdir.Checkpoint, error) {
	use := &s.summary.WorkDir
	use.Slices, use.ReusedSlices = len(slices), 0
	advance, total, done := s.meter.stage("multiply"), productsOf(slices), int64(0)
	checkpoints, err := s.finished(ctx, slices, "computing its rows again")
	if err != nil {
		return nil, err
	}
	// A slice is recorded while the next is multiplied, and even if that one fails.
	recorder, recording := errgroup.WithContext(ctx)
	recorder.SetLimit(1)
	step := func(i int, share engine.Share) error {
		if checkpoints[i] != nil {
			use.ReusedSlices++
			return nil
		}
		files := s.generation.NewSlice(ctx, share.First, share.Next)
		counts, err := s.multiplySlice(recording, files, engine.Options{
			Rows: &share.RowRange, Norms: &s.norms, Progress: func(n, _ int64) { advance(done+n, total) },
		})
		if err != nil {
			files.Discard()
			return err
		}
		recorder.Go(func() (err error) {
			checkpoints[i], err = files.Record(counts)
			return err
		})
		return nil
	}
	for i, share := range slices {
		if err := step(i, share); err != nil {
			return nil, cmp.Or(recorder.Wait(), err)
		}
		done += share.Products
		advance(done, total)
	}
	return checkpoints, recorder.Wait()
}

// finished returns each slice's checkpoint, or nil where it has no sound one. A warning of damage ends with the remedy.
func (s *slicer) finished(ctx context.Context, slices []engine.Share, remedy string) ([]*workdir.Checkpoint, error) {
	checkpoints, damage := make([]*workdir.Checkpoint, len(slices)), make([]error, len(slices))
	err := work.Each(ctx, min(s.env.Threads, workdir.MostChecks), len(slices), func(ctx context.Context, _, i int) (err error) {
		if checkpoints[i], err = s.generation.Finished(ctx, slices[i].First, slices[i].Next); workdir.IsDamage(err) {
			damage[i], err = err, nil
		}
		return err
	})
	for _, found := range damage {
		if found != nil {
			s.addWarning(fmt.Sprintf("%v; %s", found, remedy))
		}
	}
	return checkpoints, err
}

func (s *slicer) multiplySlice(ctx context.Context, files *workdir.Slice, options engine.Options) (workdir.Counts, error) {
	writer, err := dataset.CreateSlice(s.env, s.output, s.schema, s.env.Memory.Limit()/outputShare, files)
	if err != nil {
		return workdir.Counts{}, err
	}
	defer writer.Close()
	stats, err := s.multiplyInto(ctx, s.operands, writer, options)
	if err != nil {
		return workdir.Counts{}, err
	}
	written, err := writer.Publish(ctx)
	return workdir.Counts{
		Rows: written.Rows, Entries: written.Entries, Products: stats.Products, Panels: stats.Panels, SpilledBytes: stats.SpilledBytes,
		Shards: s.shards,
	}, err
}

// publish makes the output of checkpoints that cover all rows, in order.
func (s *slicer) publish(ctx context.Context, checkpoints []*workdir.Checkpoint) error {
	s.meter.stage("publish")
	var written dataset.Stats
	err := s.generation.Publish(ctx, checkpoints, func(files []store.Object) (err error) {
		if len(files) == 0 {
			written, err = s.publishEmpty(ctx)
			return err
		}
		for _, file := range files {
			written.Files, written.Bytes = written.Files+1, written.Bytes+file.Size
		}
		written.Skipped, err = dataset.PublishFiles(ctx, s.output, files)
		return err
	})
	if err != nil {
		return err
	}
	var stats engine.Stats
	for _, c := range checkpoints {
		written.Rows, written.Entries = written.Rows+c.Rows, written.Entries+c.Entries
		stats.Products, stats.SpilledBytes, stats.Panels = stats.Products+c.Products, stats.SpilledBytes+c.SpilledBytes, max(stats.Panels, c.Panels)
	}
	s.report(s.operands, stats, written)
	return nil
}

// publishEmpty writes the one file of a result without entries.
func (s *slicer) publishEmpty(ctx context.Context) (dataset.Stats, error) {
	writer, err := dataset.Create(ctx, s.env, s.output, s.schema, s.env.Memory.Limit()/outputShare)
	if err != nil {
		return dataset.Stats{}, err
	}
	defer writer.Close()
	return writer.Publish(ctx)
}
