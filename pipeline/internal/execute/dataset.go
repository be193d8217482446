package execute

import (
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/connectors/publish"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// OutputBudget returns the memory for the output's writer, and as much again for
// the dictionaries that turn ordinals back into ids. Each takes only what it needs.
func OutputBudget(env work.Env) int64 { return env.Memory.Limit() / 4 }

// UnderIDs returns a destination that passes rows on to out under the user's ids, from at most so many threads.
func UnderIDs(s Step, out ids.Output, threads int) (to Destination, release func(), err error) {
	env := s.Session.Env
	env.Threads = threads
	restorer, err := ids.NewRestorer(env, s.Left.Rows.IDs, s.Right.Cols.IDs, out, OutputBudget(env))
	if err != nil {
		return to, nil, err
	}
	threads = env.Workers(OutputBudget(env)/2, restorer.WorkerMemory())
	to = Destination{Sink: restorer, Threads: threads, Reserved: int64(threads) * restorer.WorkerMemory(), flush: restorer.Flush}
	return to, restorer.Close, nil
}

// Output is a step, and the form of the files that its rows go to.
type Output struct {
	Step
	Options dataset.Options
	schema  dataset.Schema
}

// NewOutput refuses a result that the output's format cannot hold.
func NewOutput(ctx context.Context, s Step, options dataset.Options) (Output, error) {
	schema, err := schemaOf(ctx, s, options)
	return Output{s, options, schema}, err
}

// Create starts the output itself.
func (o Output) Create(ctx context.Context) (*Dataset, error) {
	env := o.Session.Env
	return o.start(dataset.Create(ctx, env, o.Options, o.schema, OutputBudget(env)))
}

// CreateSlice starts the files of some rows, which go to the stage.
func (o Output) CreateSlice(stage publish.Stage) (*Dataset, error) {
	env := o.Session.Env
	return o.start(dataset.CreateSlice(env, o.Options, o.schema, OutputBudget(env), stage))
}

// CreateDry starts files that are encoded and counted, but not stored.
func (o Output) CreateDry() (*Dataset, error) {
	env := o.Session.Env
	return o.start(dataset.CreateDry(env, o.Options, o.schema, OutputBudget(env)))
}

func (o Output) start(writer *dataset.Writer, err error) (*Dataset, error) {
	if err != nil {
		return nil, err
	}
	to, release, err := UnderIDs(o.Step, writer, writer.MaxWorkers())
	if err != nil {
		writer.Close()
		return nil, err
	}
	to.Reserved += writer.UploadMemory()
	to.deal = writer.Deal
	return &Dataset{to, writer, release}, nil
}

// Dataset is a destination that writes files. It must be closed.
type Dataset struct {
	Destination
	writer  *dataset.Writer
	release func()
}

// Memory returns the most bytes that the writer holds.
func (d *Dataset) Memory() int64 { return d.writer.Memory() }

// Publish completes the files, and puts them in their place.
func (d *Dataset) Publish(ctx context.Context) (dataset.Stats, error) { return d.writer.Publish(ctx) }

// Close frees the memory, and removes what was not published.
func (d *Dataset) Close() {
	d.release()
	d.writer.Close()
}
