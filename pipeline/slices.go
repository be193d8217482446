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

// slicer computes ranges of rows into checkpointed files, and publishes those.
type slicer struct {
	*run
	generation *workdir.Generation
	operands   *operands
	output     dataset.Options
	schema     dataset.Schema
	norms      engine.ColumnNorms
}

// writeInSlices is write for a run that can be resumed.
func (r *run) writeInSlices(ctx context.Context, g *workdir.Generation, output dataset.Options) (err error) {
	s := &slicer{run: r, generation: g, operands: storedOperands(g), output: output}
	defer s.norms.Close()
	if s.schema, err = r.schema(ctx, s.operands, output); err != nil {
		return err
	}
	r.meter.stage("multiply")
	slices, err := s.cut(ctx, nil)
	if err != nil {
		return err
	}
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

// cut divides a range of rows, or all, into slices, by the data alone.
func (s *slicer) cut(ctx context.Context, within *engine.RowRange) ([]engine.Share, error) {
	shares, err := engine.Cut(ctx, s.env, s.operands.Left, s.operands.Right, within, mostSlices)
	if err != nil {
		return nil, err
	}
	total := productsOf(shares)
	n := max(1, min(total/max(leastSlice, s.operands.Right.Entries/2), max(usualSlices, total/hugeSlice)))
	return joinShares(shares, n), nil
}

func productsOf(shares []engine.Share) (total int64) {
	for _, share := range shares {
		total += share.Products
	}
	return total
}

// joinShares joins neighbours into at most n shares of about equal products. Unless there are none, each has some.
func joinShares(shares []engine.Share, n int64) []engine.Share {
	each := productsOf(shares)/n + 1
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
	checkpoints, err := s.finished(ctx, slices)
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

// finished returns each slice's checkpoint, or nil where it has no sound one.
func (s *slicer) finished(ctx context.Context, slices []engine.Share) ([]*workdir.Checkpoint, error) {
	checkpoints, damage := make([]*workdir.Checkpoint, len(slices)), make([]error, len(slices))
	err := work.Each(ctx, min(s.env.Threads, workdir.MostChecks), len(slices), func(ctx context.Context, _, i int) (err error) {
		if checkpoints[i], err = s.generation.Finished(ctx, slices[i].First, slices[i].Next); workdir.IsDamage(err) {
			damage[i], err = err, nil
		}
		return err
	})
	for _, found := range damage {
		if found != nil {
			s.addWarning(fmt.Sprintf("%v; computing its rows again", found))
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
