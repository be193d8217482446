package pipeline

import (
	"encoding/json"
	"maps"
	"slices"
	"strconv"

	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/internal/option"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/jobfile"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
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
	if jobfile.Load(path, overrides, decodeJob(&job), &mistakes) {
		job.validate(&mistakes)
	}
	if err := mistakes.Err(); err != nil {
		return Job{}, err
	}
	return job, nil
}

// JobSchema returns a JSON Schema of a job file, for editors. It knows each key
// alone: [LoadJob] also holds keys against each other.
func JobSchema() ([]byte, error) {
	schema, err := json.MarshalIndent(decodeJob(new(Job)).Schema("sage-pipe job"), "", "  ")
	return append(schema, '\n'), err
}

// JobKey describes a key of a job file.
type JobKey struct {
	Name        string // dotted, as in an override
	Description string
	Choices     []string // the words that it takes, if they are few
	Default     any      // nil if there is none, or if it depends on the job or the machine
}

// JobKeys lists every key of a job file, each mapping before its own keys.
func JobKeys() (keys []JobKey) {
	for _, key := range decodeJob(new(Job)).List("") {
		keys = append(keys, JobKey(key))
	}
	return keys
}

// The words that keys take, for validation and the schema alike. Those of other keys are in package option.
var (
	referenceChoices  = []string{"left", "left.T", "right", "right.T"}
	triangleChoices   = []string{"all", "upper", "lower"}
	semiringChoices   = slices.Sorted(maps.Keys(graph.Semirings))
	similarityChoices = slices.Sorted(maps.Keys(graph.Similarities))
	rankChoices       = []string{"largest", "smallest"}
)

// The decoders tie each key to its field, and describe it for [JobSchema]. Refusing a value is up to [Job.Validate].

func decodeJob(j *Job) jobfile.Decoder {
	return jobfile.Mapping(jobfile.Keys{
		"left":     decodeMatrix(&j.Left).Required().About("The left matrix: files to read, or a reference to right."),
		"right":    decodeMatrix(&j.Right).Required().About("The right matrix: files to read, or a reference such as left.T."),
		"multiply": decodeMultiply(&j.Multiply).About("How the product is computed, and which entries are kept."),
		"output":   decodeOutput(&j.Output).Required().About("Where and how the product is written."),
		"engine":   decodeEngine(&j.Engine).About("The resources of a run."),
	})
}

func decodeMatrix(m *Matrix) jobfile.Decoder {
	return jobfile.Mapping(jobfile.Keys{
		"path":   jobfile.Patterns(&m.Paths).Required().About("A file, folder, glob or bucket URL, or a list of them."),
		"format": jobfile.Choice(&m.Format, option.InputFormats.Words()).About("The files' format. By default from the content, then the name."),
		"columns": jobfile.Mapping(jobfile.Keys{
			"row":   decodeColumn(&m.Columns.Row).Required().About("The column of row ids: a name, or a position from 1."),
			"col":   decodeColumn(&m.Columns.Col).Required().About("The column of column ids: a name, or a position from 1."),
			"value": decodeColumn(&m.Columns.Value).About("The column of values. Without it, each record counts 1."),
		}).About("Where the table keeps its entries. By default told from the names."),
		"partitions":  jobfile.TextLists(&m.Partitions).About("The values to read of each Hive or Delta partition key. By default all."),
		"version":     jobfile.Index(&m.Version).About("The version of a Delta table. By default the newest."),
		"delimiter":   jobfile.Text(&m.Text.Delimiter).About("What parts the fields of text: one or more characters, tab or whitespace."),
		"header":      jobfile.Optional(&m.Text.Header, jobfile.Bool).About("Whether a line of the text names the columns."),
		"encoding":    jobfile.Text(&m.Text.Encoding).About("The encoding of text: a name of the WHATWG Encoding Standard, such as utf-8 or gbk."),
		"quote":       jobfile.Text(&m.Text.Quote).About("What encloses a field of text: one character, or none."),
		"escape":      jobfile.Choice(&m.Text.Escape, option.Escapes.Words()).About("How a quote is written inside quotes."),
		"comment":     jobfile.Text(&m.Text.Comment).About("The characters that start a comment in text, or none."),
		"trim":        jobfile.Optional(&m.Text.Trim, jobfile.Bool).About("Whether to cut the spaces around the fields of text."),
		"null_values": jobfile.Spellings(&m.NullValues).About("The spellings of null in text, in every column."),
		"decimal":     jobfile.Choice(&m.Text.Decimal, option.Decimals.Words()).About("The decimal mark of text."),
		"id_type":     jobfile.Choice(&m.Text.IDType, option.IDTypes.Words()).About("How the ids of text are read."),
		"nulls":       jobfile.Choice(&m.Nulls, option.NullRules.Words()).Default("error").About("What an entry with a null id or value leads to."),
		"symmetrize":  jobfile.Bool(&m.Symmetrize).Default(false).About("Add (j, i) for every (i, j) off the diagonal."),
		"duplicates":  jobfile.Choice(&m.Duplicates, option.DuplicateRules.Words()).Default("sum").About("How entries at one position combine."),
		"binary":      jobfile.Bool(&m.Binary).Default(false).About("Make every distinct entry 1."),
		"transpose":   jobfile.Bool(&m.Transpose).Default(false).About("Swap rows and columns."),
		"triangle":    triangleDecoder(&m.Triangle),
		"diagonal":    diagonalDecoder(&m.NoDiagonal),
	}).Or(jobfile.Choice(&m.Ref, referenceChoices)).Shared("matrix")
}

func triangleDecoder(triangle *string) jobfile.Decoder {
	return jobfile.Choice(triangle, triangleChoices).Default("all").About("Keep only the upper (row ≤ col) or lower triangle.")
}

func diagonalDecoder(dropped *bool) jobfile.Decoder {
	return jobfile.Negated(dropped).Default(true).About("Whether to keep the entries with row = col.")
}

func decodeMultiply(m *Multiply) jobfile.Decoder {
	return jobfile.Mapping(jobfile.Keys{
		"semiring":   jobfile.Choice(&m.Semiring, semiringChoices).Default("plus_times").About("How products are formed and summed."),
		"mask":       jobfile.Optional(&m.Mask, decodeMatrix).About("Keep only the positions that this matrix stores."),
		"exclude":    jobfile.Optional(&m.Exclude, decodeMatrix).About("Drop the positions that this matrix stores."),
		"triangle":   triangleDecoder(&m.Triangle),
		"diagonal":   diagonalDecoder(&m.NoDiagonal),
		"similarity": jobfile.Choice(&m.Similarity, similarityChoices).About("Compare a whole row of left with a whole column of right."),
		"drop_zeros": jobfile.Bool(&m.DropZeros).Default(false).About("Drop the entries whose value is 0."),
		"min_value":  jobfile.Number(&m.MinValue).About("Keep the values that are at least this."),
		"top_k":      jobfile.CountOrAll(&m.TopK).Default("all").About("Keep the best so many entries of each row."),
		"rank":       jobfile.Choice(&m.Rank, rankChoices).Default("largest").About("What is best, for top_k and output.sort."),
	})
}

func decodeColumn(c *Column) jobfile.Decoder {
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

func decodeOutput(o *Output) jobfile.Decoder {
	return jobfile.Mapping(jobfile.Keys{
		"path":   jobfile.Path(&o.Path).Required().About("A folder, or one file. A file ends in .parquet, .arrow, .csv or .mtx."),
		"format": jobfile.Choice(&o.Format, option.OutputFormats.Words()).About("The files' format. By default from the name, or else parquet."),
		"layout": jobfile.Choice(&o.Layout, option.Layouts.Words()).About("A record for each row (csr) or entry (coo). By default csr, and coo for text."),
		"columns": jobfile.Mapping(jobfile.Keys{
			"row":   jobfile.Text(&o.Columns.Row).About("The name of the row ids. By default row."),
			"col":   jobfile.Text(&o.Columns.Col).About("The name of the column ids. By default cols, and col in coo."),
			"value": jobfile.Text(&o.Columns.Value).About("The name of the values. By default vals, and value in coo."),
		}).About("Other names for the output's columns."),
		"sort":           jobfile.Choice(&o.Sort, option.Sorts.Words()).Default("col").About("The order within a row: by column id, or the best first."),
		"value_type":     jobfile.Choice(&o.ValueType, option.ValueTypes.Words()).About("The type of the values. By default as computed."),
		"compression":    jobfile.Choice(&o.Compression, option.Codecs.Words()).About("The codec. By default snappy for Parquet, or else none."),
		"row_group_size": jobfile.Size(&o.RowGroupSize).About("A target for each row group. By default 8MiB, and 64MiB in a single file."),
		"file_size":      jobfile.Size(&o.FileSize).Default("512MiB").About("A target for each file of a folder."),
		"formula_guard":  jobfile.Negated(&o.NoFormulaGuard).Default(true).About("In CSV, put an apostrophe before text that a spreadsheet would run."),
		"if_exists":      jobfile.Choice(&o.IfExists, option.IfExistsRules.Words()).Default("error").About("What to do if the output is there already."),
	})
}

func decodeEngine(e *Engine) jobfile.Decoder {
	return jobfile.Mapping(jobfile.Keys{
		"memory":     jobfile.Size(&e.Memory).About("The peak resident memory, at least " + jobfile.FormatSize(session.LeastMemory) + ". By default half of what the machine allows."),
		"threads":    jobfile.Count(&e.Threads).About("The most threads to use. By default GOMAXPROCS."),
		"block_size": jobfile.Size(&e.BlockSize).Default(jobfile.FormatSize(defaultBlockSize)).About("The size of a block, from 4KiB to 64MiB."),
		"alpha":      jobfile.Positive(&e.Alpha).AtMost(1).Default(engine.DefaultAlpha).About("The share of the longest possible row that each thread buffers."),
		"temp_dir":   jobfile.Path(&e.TempDir).About("The folder for scratch files. By default the system's."),
		"max_temp":   jobfile.Size(&e.MaxTemp).About("The most scratch to use. By default no cap."),
		"work_dir":   jobfile.Path(&e.WorkDir).About("A folder or bucket URL that keeps block files and checkpoints."),
	})
}
