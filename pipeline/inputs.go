package pipeline

import (
	"context"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/ingest"
	"github.com/sage-pipe/sage-pipe/connectors/table"
)

// inputs are a job's tables, and how its matrices are made of them.
type inputs struct {
	sources       []*source
	left, right   view
	mask, exclude view    // without a source if the job has none
	spaces        []*axis // one axis of each id space
}

// A source is a matrix that the job gives by its files.
type source struct {
	Matrix
	key        string
	table      *table.Table
	rows, cols *axis // as in the table, before any transposing

	staged *ingest.Staged
	made   map[bool]*ingest.Matrix // by whether it is the table transposed
}

// A view is a source's matrix, or its transpose.
type view struct {
	*source
	transposed bool // with respect to the table
}

// axes returns the view's row axis and column axis.
func (v view) axes() (rows, cols *axis) {
	if v.transposed {
		return v.cols, v.rows
	}
	return v.rows, v.cols
}

// openInputs lists the job's files, finds their columns, and checks that ids that must match can.
func (r *run) openInputs(ctx context.Context) (*inputs, error) {
	in, job := &inputs{}, r.job
	views := map[string]view{}
	for key, m := range job.matrices {
		if m.Ref == "" {
			s, err := r.openSource(ctx, key, m)
			if err != nil {
				return nil, err
			}
			in.sources, views[key] = append(in.sources, s), view{s, m.Transpose}
		}
	}
	// A mask may refer to a reference, which is resolved by then.
	for key, m := range job.matrices {
		if target, transposed := strings.CutSuffix(m.Ref, ".T"); target != "" {
			views[key] = view{views[target].source, views[target].transposed != transposed}
		}
	}
	in.left, in.right, in.mask, in.exclude = views[leftKey], views[rightKey], views[maskKey], views[excludeKey]
	return in, in.joinAxes(r.env, job.Multiply)
}

func (r *run) openSource(ctx context.Context, key string, m Matrix) (*source, error) {
	t, err := table.Open(ctx, r.env, r.tableSpec(key, m))
	if err != nil {
		return nil, err
	}
	return &source{Matrix: m, key: key, table: t, made: map[bool]*ingest.Matrix{}}, nil
}

func (r *run) tableSpec(key string, m Matrix) table.Spec {
	return table.Spec{
		Key: key, Paths: m.Paths, Format: m.Format, SkipNulls: m.Nulls == "skip", IgnoreValues: key == maskKey || key == excludeKey,
		Source: r.store, Partitions: m.Partitions, Version: m.Version,
		Delimiter: m.Text.Delimiter, Header: m.Text.Header, Encoding: m.Text.Encoding, Decimal: m.Text.Decimal, IDType: m.Text.IDType,
		Row: table.Column(m.Columns.Row), Col: table.Column(m.Columns.Col), Value: table.Column(m.Columns.Value),
	}
}

// files returns all that the output must not overlap.
func (in *inputs) files() []string { return in.listing().files() }

func (in *inputs) close() {
	for _, s := range in.sources {
		if s.staged != nil {
			s.staged.Close()
			s.staged = nil
		}
		for _, m := range s.made {
			m.Close()
		}
	}
	for _, a := range in.spaces {
		a.space.Close()
	}
	in.spaces = nil
}
