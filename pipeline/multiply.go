package pipeline

import (
	"context"
	"errors"
	"fmt"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/jobfile"
)

// The writer, and the dictionaries that turn ordinals back into ids, may each
// have this share of the ledger. They take only what they need.
const outputShare = 4

// write multiplies into the output, and publishes it.
func (r *run) write(ctx context.Context, o *operands, output dataset.Options) (err error) {
	schema := dataset.Schema{Row: o.rowType, Col: o.colType, Float: o.left.Float, ColsSorted: r.job.Output.Sort != "rank"}
	if output.FormatName() == "mtx" {
		if schema.Rows, schema.Cols, err = r.marketShape(ctx, o); err != nil {
			return err
		}
	}
	writer, err := dataset.Create(ctx, r.env, output, schema, r.env.Memory.Limit()/outputShare)
	if err != nil {
		return err
	}
	defer writer.Close()
	env := r.env
	env.Threads = writer.MaxWorkers()
	stats, err := r.multiply(ctx, env, o, writer, engine.Ablation{})
	if err != nil {
		return err
	}
	r.meter.stage("publish")
	written, err := writer.Publish(ctx)
	if err != nil {
		return err
	}
	if written.Skipped {
		r.summary.Status = StatusSkipped
		return nil
	}
	switch {
	case written.Entries > 0:
	case stats.Products > 0:
		r.addWarning(fmt.Sprintf("the result is empty, because the selection dropped every entry of the product (check %s)",
			jobfile.Alternatives(r.job.Multiply.droppingKeys())))
	case o.left.Entries > 0 && o.right.Entries > 0:
		r.addWarning(fmt.Sprintf("the result is empty, because no id in %s occurs in %s (are row and col swapped on one side?)", o.leftInner, o.rightInner))
	}
	s := &r.summary
	s.Products, s.Panels, s.SpilledBytes = stats.Products, stats.Panels, stats.SpilledBytes
	s.Rows, s.Entries, s.Files, s.Bytes = written.Rows, written.Entries, int64(written.Files), written.Bytes
	return nil
}

// multiply sends the product to out, under the user's ids.
func (r *run) multiply(ctx context.Context, env work.Env, o *operands, out ids.Output, ablation engine.Ablation) (engine.Stats, error) {
	restorer, err := ids.NewRestorer(env, o.rows, o.cols, out, env.Memory.Limit()/outputShare)
	if err != nil {
		return engine.Stats{}, err
	}
	defer restorer.Close()
	env.Threads = env.Workers(env.Memory.Limit()/(2*outputShare), restorer.WorkerMemory())
	reserved := int64(env.Threads) * restorer.WorkerMemory()
	if writer, ok := out.(*dataset.Writer); ok {
		reserved += writer.UploadMemory()
	}
	stats, err := engine.Multiply(ctx, env, o.left, o.right, restorer, engine.Options{
		Semiring:  r.job.Multiply.semiring().engine,
		Selection: r.job.selection(o),
		Alpha:     r.job.Engine.Alpha,
		Reserved:  reserved,
		Ablation:  ablation,
		Progress:  r.meter.stage("multiply"),
	})
	if overflow, ok := errors.AsType[*engine.OverflowError](err); ok {
		return stats, fault.Data.Errorf("the product's entry at row %s, column %s overflows int64 (cast the values of left or right to a float type)",
			o.rows.Describe(overflow.Row), o.cols.Describe(overflow.Col))
	}
	if extreme, ok := errors.AsType[*engine.RangeError](err); ok {
		vector, space := "right's column", o.cols
		if extreme.OfLeft {
			vector, space = "left's row", o.rows
		}
		return stats, fault.Data.Errorf("%s %s has values too large or too small for a cosine in float64 (rescale them to a Euclidean norm between 1e-140 and 1e140, which changes no cosine)",
			vector, space.Describe(extreme.Ordinal))
	}
	if err != nil {
		return stats, err
	}
	return stats, restorer.Flush(ctx)
}
