package pipeline

import (
	"strconv"

	"github.com/sage-pipe/sage-pipe/pipeline/internal/jobfile"
)

// LoadJob reads a job file, YAML or JSON, and validates it. Each override is
// "key.path=value", and replaces that key of the file.
//
// Variables come from the environment. A relative path is taken from the job
// file's folder, or in an override from the current one. The error lists every
// mistake, each with its line.
func LoadJob(path string, overrides ...string) (Job, error) {
	var job Job
	var mistakes jobfile.Mistakes
	if jobfile.Load(path, overrides, job.decoder(), &mistakes) {
		job.validate(&mistakes)
	}
	if err := mistakes.Err(); err != nil {
		return Job{}, err
	}
	return job, nil
}

// The decoders tie each key to its field. Which values it takes is up to [Job.Validate].

func (j *Job) decoder() jobfile.Decoder {
	return jobfile.Mapping(jobfile.Keys{
		"left":     j.Left.decoder(),
		"right":    j.Right.decoder(),
		"multiply": j.Multiply.decoder(),
		"output":   j.Output.decoder(),
		"engine":   j.Engine.decoder(),
	})
}

func (m *Matrix) decoder() jobfile.Decoder {
	return jobfile.Mapping(jobfile.Keys{
		"path":   jobfile.Patterns(&m.Paths),
		"format": jobfile.Text(&m.Format),
		"columns": jobfile.Mapping(jobfile.Keys{
			"row":   m.Columns.Row.decoder(),
			"col":   m.Columns.Col.decoder(),
			"value": m.Columns.Value.decoder(),
		}),
		"partitions": jobfile.TextLists(&m.Partitions),
		"version":    jobfile.Index(&m.Version),
		"delimiter":  jobfile.Text(&m.Text.Delimiter),
		"header":     jobfile.Optional(&m.Text.Header, jobfile.Bool),
		"encoding":   jobfile.Text(&m.Text.Encoding),
		"decimal":    jobfile.Text(&m.Text.Decimal),
		"id_type":    jobfile.Text(&m.Text.IDType),
		"nulls":      jobfile.Text(&m.Nulls),
		"symmetrize": jobfile.Bool(&m.Symmetrize),
		"duplicates": jobfile.Text(&m.Duplicates),
		"binary":     jobfile.Bool(&m.Binary),
		"transpose":  jobfile.Bool(&m.Transpose),
		"triangle":   jobfile.Text(&m.Triangle),
		"diagonal":   jobfile.Negated(&m.NoDiagonal),
	}).Or(jobfile.Text(&m.Ref))
}

func (m *Multiply) decoder() jobfile.Decoder {
	return jobfile.Mapping(jobfile.Keys{
		"semiring":   jobfile.Text(&m.Semiring),
		"mask":       jobfile.Optional(&m.Mask, (*Matrix).decoder),
		"exclude":    jobfile.Optional(&m.Exclude, (*Matrix).decoder),
		"triangle":   jobfile.Text(&m.Triangle),
		"diagonal":   jobfile.Negated(&m.NoDiagonal),
		"similarity": jobfile.Text(&m.Similarity),
		"drop_zeros": jobfile.Bool(&m.DropZeros),
		"min_value":  jobfile.Number(&m.MinValue),
		"top_k":      jobfile.CountOrAll(&m.TopK),
		"rank":       jobfile.Text(&m.Rank),
	})
}

func (c *Column) decoder() jobfile.Decoder {
	return jobfile.Scalar(func(value jobfile.Value) error {
		position, err := strconv.Atoi(value.Text)
		if err != nil || value.Quoted || strconv.Itoa(position) != value.Text {
			c.Name = value.Text
			return nil
		}
		if position < 1 {
			return positionError(position)
		}
		c.Position = position
		return nil
	})
}

func (o *Output) decoder() jobfile.Decoder {
	return jobfile.Mapping(jobfile.Keys{
		"path":   jobfile.Path(&o.Path),
		"format": jobfile.Text(&o.Format),
		"layout": jobfile.Text(&o.Layout),
		"columns": jobfile.Mapping(jobfile.Keys{
			"row":   jobfile.Text(&o.Columns.Row),
			"col":   jobfile.Text(&o.Columns.Col),
			"value": jobfile.Text(&o.Columns.Value),
		}),
		"sort":           jobfile.Text(&o.Sort),
		"value_type":     jobfile.Text(&o.ValueType),
		"compression":    jobfile.Text(&o.Compression),
		"row_group_size": jobfile.Size(&o.RowGroupSize),
		"file_size":      jobfile.Size(&o.FileSize),
		"formula_guard":  jobfile.Negated(&o.NoFormulaGuard),
		"if_exists":      jobfile.Text(&o.IfExists),
	})
}

func (e *Engine) decoder() jobfile.Decoder {
	return jobfile.Mapping(jobfile.Keys{
		"memory":     jobfile.Size(&e.Memory),
		"threads":    jobfile.Count(&e.Threads),
		"block_size": jobfile.Size(&e.BlockSize),
		"alpha":      jobfile.Positive(&e.Alpha),
		"temp_dir":   jobfile.Path(&e.TempDir),
		"max_temp":   jobfile.Size(&e.MaxTemp),
		"work_dir":   jobfile.Path(&e.WorkDir),
	})
}
