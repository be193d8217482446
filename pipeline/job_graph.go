package pipeline

import (
	"cmp"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/connectors/workdir"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/option"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

const defaultBlockSize = 1 << 20

// openJob validates and parses the job, and starts a session for it.
func openJob(j Job, options []Option) (*session.Session, graph.Job, error) {
	if err := j.Validate(); err != nil {
		return nil, graph.Job{}, err
	}
	parsed := parseJob(j)
	if err := checkWorkDir(parsed); err != nil {
		return nil, parsed, err
	}
	s, err := openSession(j.Engine, append(parsed.InputPaths(), j.Output.Path, j.Engine.WorkDir), options)
	if err != nil {
		return nil, parsed, err
	}
	s.Stage("open")
	for _, warning := range doubts(j) {
		s.Warn(warning)
	}
	return s, parsed, nil
}

// parseJob turns a valid job into a graph. No option is a mere string from here on.
func parseJob(j Job) graph.Job {
	parsed := graph.Job{Graph: graph.Graph{BlockSize: blockSize(j.Engine)}, Output: outputOptions(j.Output)}
	refs := map[string]graph.Ref{}
	for key, m := range j.matrices {
		if m.Ref == "" {
			t := parseTable(m, key)
			parsed.Tables, refs[key] = append(parsed.Tables, t), graph.Ref{Node: t}
		}
	}
	// A mask may refer to a reference, which is resolved by then.
	for key, m := range j.matrices {
		if target, transposed := strings.CutSuffix(m.Ref, ".T"); transposed {
			refs[key] = refs[target].T()
		} else if target != "" {
			refs[key] = refs[target]
		}
	}
	p := parseProduct(j.Multiply)
	p.Left, p.Right, p.Mask, p.Exclude = refs[leftKey], refs[rightKey], refs[maskKey], refs[excludeKey]
	p.Selection.RankOrder, p.Alpha = option.Sort(j.Output.Sort) == option.ByRank, j.Engine.Alpha
	parsed.Result = graph.Ref{Node: p}
	if j.Engine.WorkDir != "" {
		parsed.WorkDir = workdir.Options{Path: j.Engine.WorkDir, Key: inputKey(j), Plan: outputKey(j)}
	}
	return parsed
}

func parseTable(m Matrix, key string) *graph.Table {
	return &graph.Table{
		Spec: table.Spec{
			Key: key, Paths: m.Paths, Format: m.Format, Partitions: m.Partitions, Version: m.Version,
			Row: table.Column(m.Columns.Row), Col: table.Column(m.Columns.Col), Value: table.Column(m.Columns.Value),
			Delimiter: m.Text.Delimiter, Header: m.Text.Header, Encoding: m.Text.Encoding, Decimal: m.Text.Decimal, IDType: m.Text.IDType,
			Quote: m.Text.Quote, Escape: m.Text.Escape, Comment: m.Text.Comment, Trim: m.Text.Trim, NullValues: m.NullValues,
			SkipNulls: option.Nulls(m.Nulls) == option.SkipNulls, IgnoreValues: key == maskKey || key == excludeKey,
		},
		Symmetrize: m.Symmetrize, Duplicates: option.Duplicates(m.Duplicates), Binary: m.Binary,
		Transpose: m.Transpose, Triangle: graph.Triangles[m.Triangle], NoDiagonal: m.NoDiagonal,
	}
}

// parseProduct returns the node without its operands.
func parseProduct(m Multiply) *graph.Product {
	return &graph.Product{
		Semiring: graph.Semirings[cmp.Or(m.Semiring, "plus_times")],
		Selection: engine.Selection{
			Triangle: graph.Triangles[m.Triangle], NoDiagonal: m.NoDiagonal, Similarity: graph.Similarities[m.Similarity],
			DropZeros: m.DropZeros, MinValue: m.MinValue, TopK: int64(m.TopK), Smallest: m.Rank == "smallest",
		},
	}
}

func outputOptions(o Output) dataset.Options {
	return dataset.Options{
		Path: o.Path, Format: o.Format, Layout: o.Layout, RowName: o.Columns.Row, ColName: o.Columns.Col, ValueName: o.Columns.Value,
		ValueType: o.ValueType, Compression: o.Compression, RowGroupSize: o.RowGroupSize, FileSize: o.FileSize,
		NoFormulaGuard: o.NoFormulaGuard, IfExists: o.IfExists,
	}
}

func blockSize(e Engine) int { return int(cmp.Or(e.BlockSize, defaultBlockSize)) }

func checkWorkDir(job graph.Job) error {
	dir := job.WorkDir
	if dir.Path == "" {
		return nil
	}
	const message = "engine.work_dir %s overlaps %s.path %s (choose a work_dir apart from the inputs and the output)"
	if dir.Overlaps(job.Output.Path) {
		return fault.Job.Errorf(message, dir.Path, "output", job.Output.Path)
	}
	for _, t := range job.Tables {
		for _, path := range t.Spec.Paths {
			if dir.Overlaps(path) {
				return fault.Job.Errorf(message, dir.Path, t.Key(), path)
			}
		}
	}
	return nil
}
