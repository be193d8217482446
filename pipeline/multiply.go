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
func (r *run) write(ctx context.Context, o *operands, output dataset.Options) error {
	schema, err := r.schema(ctx, o, output)
	if err != nil {
		return err
	}
	writer, err := dataset.Create(ctx, r.env, output, schema, r.env.Memory.Limit()/outputShare)
	if err != nil {
		return err
	}
	defer writer.Close()
	stats, err := r.multiplyInto(ctx, o, writer, engine.Options{Progress: r.meter.stage("multiply")})
	if err != nil {
		return err
	}
	r.meter.stage("publish")
	written, err := writer.Publish(ctx)
	if err == nil {
		r.report(o, stats, written)
	}
	return err
}

func (r *run) schema(ctx context.Context, o *operands, output dataset.Options) (schema dataset.Schema, err error) {
	schema = dataset.Schema{Row: o.RowType, Col: o.ColType, Float: o.Left.Float, ColsSorted: r.job.Output.Sort != "rank"}
	if output.FormatName() == "mtx" {
		schema.Rows, schema.Cols, err = r.marketShape(ctx, o)
	}
	return schema, err
}

// report puts a published result in the summary.
func (r *run) report(o *operands, stats engine.Stats, written dataset.Stats) {
	if written.Skipped {
		r.summary.Status = StatusSkipped
		return
	}
	switch {
	case written.Entries > 0:
	case stats.Products > 0:
		r.addWarning(fmt.Sprintf("the result is empty, because the selection dropped every entry of the product (check %s)",
			jobfile.Alternatives(r.job.Multiply.droppingKeys())))
	case o.Left.Entries > 0 && o.Right.Entries > 0:
		r.addWarning(fmt.Sprintf("the result is empty, because no id in %s occurs in %s (are row and col swapped on one side?)", o.LeftInner, o.RightInner))
	}
	s := &r.summary
	s.Products, s.Panels, s.SpilledBytes = stats.Products, stats.Panels, stats.SpilledBytes
	s.Rows, s.Entries, s.Files, s.Bytes = written.Rows, written.Entries, int64(written.Files), written.Bytes
}

// multiplyInto is multiply with as many threads as the writer takes.
func (r *run) multiplyInto(ctx context.Context, o *operands, writer *dataset.Writer, options engine.Options) (engine.Stats, error) {
	env := r.env
	env.Threads = writer.MaxWorkers()
	if r.watchesDisk {
		options.Planned = func(layout engine.Layout) error {
			r.watchDisk(ctx, o, layout)
			return context.Cause(ctx)
		}
	}
	return r.multiply(ctx, env, o, writer, options)
}

// A valueError is a failure that the inputs' values cause, and no stored file.
type valueError struct{ error }

func (e valueError) Unwrap() error { return e.error }

// multiply sends the product to out, under the user's ids. It adds the job's options to those given.
func (r *run) multiply(ctx context.Context, env work.Env, o *operands, out ids.Output, options engine.Options) (engine.Stats, error) {
	restorer, err := ids.NewRestorer(env, o.Rows, o.Cols, out, env.Memory.Limit()/outputShare)
	if err != nil {
		return engine.Stats{}, err
	}
	defer restorer.Close()
	env.Threads = env.Workers(env.Memory.Limit()/(2*outputShare), restorer.WorkerMemory())
	reserved := int64(env.Threads) * restorer.WorkerMemory()
	if writer, ok := out.(*dataset.Writer); ok {
		reserved += writer.UploadMemory()
	}
	options.Semiring, options.Selection = r.job.Multiply.semiring().engine, r.job.selection(o)
	options.Alpha, options.Reserved = r.job.Engine.Alpha, reserved
	stats, err := engine.Multiply(ctx, env, o.Left, o.Right, restorer, options)
	if overflow, ok := errors.AsType[*engine.OverflowError](err); ok {
		return stats, valueError{fault.Data.Errorf("the product's entry at row %s, column %s overflows int64 (cast the values of left or right to a float type)",
			o.Rows.Describe(overflow.Row), o.Cols.Describe(overflow.Col))}
	}
	if extreme, ok := errors.AsType[*engine.RangeError](err); ok {
		vector, space := "right's column", o.Cols
		if extreme.OfLeft {
			vector, space = "left's row", o.Rows
		}
		return stats, valueError{fault.Data.Errorf("%s %s has values too large or too small for a cosine in float64 (rescale them to a Euclidean norm between 1e-140 and 1e140, which changes no cosine)",
			vector, space.Describe(extreme.Ordinal))}
	}
	if err != nil {
		return stats, err
	}
	return stats, restorer.Flush(ctx)
}
