package pipeline

import (
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/text"
	"github.com/sage-pipe/sage-pipe/internal/option"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/jobfile"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// Validate reports every mistake that shows without looking at any file.
// [LoadJob] and [Run] apply the same rules.
func (j Job) Validate() error {
	var mistakes jobfile.Mistakes
	j.validate(&mistakes)
	return mistakes.Err()
}

func (j Job) validate(mistakes *jobfile.Mistakes) {
	r := rules{mistakes}
	for key, m := range j.matrices {
		r.matrix(key, m)
	}
	r.cycles(j)
	r.multiply(j.Multiply)
	r.output(j.Output)
	r.engine(j.Engine)
}

// matrices yields the matrices that the job has, with their keys.
func (j Job) matrices(yield func(key string, m Matrix) bool) {
	keys := []string{leftKey, rightKey, maskKey, excludeKey}
	for i, m := range []*Matrix{&j.Left, &j.Right, j.Multiply.Mask, j.Multiply.Exclude} {
		if m != nil && !yield(keys[i], *m) {
			return
		}
	}
}

// rules holds a job's values against what each key takes.
type rules struct{ *jobfile.Mistakes }

func (r rules) matrix(key string, m Matrix) {
	if m.Ref != "" {
		r.reference(key, m)
		return
	}
	if len(m.Paths) == 0 {
		r.Missing(key+".path", "give a file, folder or glob")
	}
	for _, path := range m.Paths {
		if path == "" {
			r.Add(key+".path", "a path is empty")
		}
		r.place(key+".path", path)
	}
	r.oneOf(key+".format", m.Format, option.InputFormats.Words()...)
	if m.Version != nil && *m.Version < 0 {
		r.Add(key+".version", "must be at least 0, not %d", *m.Version)
	}
	for _, name := range slices.Sorted(maps.Keys(m.Partitions)) {
		if len(m.Partitions[name]) == 0 {
			r.Add(key+".partitions."+name, "lists no value")
		}
	}
	r.text(key, m.Text)
	if m.Columns != (Columns{}) {
		r.requiredColumn(key+".columns.row", m.Columns.Row)
		r.requiredColumn(key+".columns.col", m.Columns.Col)
		r.column(key+".columns.value", m.Columns.Value)
	}
	r.oneOf(key+".nulls", m.Nulls, option.NullRules.Words()...)
	r.oneOf(key+".duplicates", m.Duplicates, option.DuplicateRules.Words()...)
	r.oneOf(key+".triangle", m.Triangle, triangleChoices...)
}

func (r rules) text(key string, t Text) {
	dialect := text.Options{Delimiter: t.Delimiter, Encoding: t.Encoding, Quote: t.Quote, Escape: t.Escape, Comment: t.Comment}
	for name, problem := range dialect.Mistakes {
		r.Add(key+"."+name, "%s", problem)
	}
	r.oneOf(key+".escape", t.Escape, option.Escapes.Words()...)
	r.oneOf(key+".decimal", t.Decimal, option.Decimals.Words()...)
	r.oneOf(key+".id_type", t.IDType, option.IDTypes.Words()...)
}

func (r rules) multiply(m Multiply) {
	r.oneOf("multiply.semiring", m.Semiring, semiringChoices...)
	r.oneOf("multiply.triangle", m.Triangle, triangleChoices...)
	r.oneOf("multiply.similarity", m.Similarity, similarityChoices...)
	_, knownSemiring := graph.Semirings[m.Semiring]
	if _, known := graph.Similarities[m.Similarity]; known && knownSemiring && m.Semiring != "plus_times" {
		switch {
		case m.Semiring != "plus_pair":
			r.Add("multiply.similarity", "%s scales a sum of products, which the semiring %s does not compute (remove one of the two keys)", m.Similarity, m.Semiring)
		case m.Similarity == "cosine":
			r.Add("multiply.similarity", "cosine works on values, which plus_pair ignores (remove multiply.semiring; for a cosine of positions, set binary: true on the inputs)")
		}
	}
	if m.MinValue != nil && math.IsNaN(*m.MinValue) {
		r.Add("multiply.min_value", "must be a number, not NaN")
	}
	r.count("multiply.top_k", m.TopK)
	r.oneOf("multiply.rank", m.Rank, rankChoices...)
}

func (r rules) reference(key string, m Matrix) {
	if !slices.Contains(referenceChoices, m.Ref) {
		if nearest := jobfile.Nearest(m.Ref, referenceChoices); nearest != "" {
			r.Add(key, "%q is not %s (did you mean %s?)", m.Ref, jobfile.Alternatives(referenceChoices), nearest)
		} else {
			r.Add(key, "%q is not %s (to read files, write {path: %q})", m.Ref, jobfile.Alternatives(referenceChoices), m.Ref)
		}
	}
	if m.Ref = ""; !reflect.ValueOf(m).IsZero() {
		r.Add(key, "a reference takes no path or options: set them on the matrix that it names")
	}
}

func (r rules) cycles(j Job) {
	left, right := strings.TrimSuffix(j.Left.Ref, ".T"), strings.TrimSuffix(j.Right.Ref, ".T")
	if left == "left" {
		r.Add("left", "refers to itself: give it a path, or refer to right")
	}
	if right == "right" {
		r.Add("right", "refers to itself: give it a path, or refer to left")
	}
	if left == "right" && right == "left" {
		r.Add("right", "left and right refer to each other: give one of them a path")
	}
}

func (r rules) requiredColumn(key string, c Column) {
	if c == (Column{}) {
		r.Missing(key, "columns takes both row and col")
	}
	r.column(key, c)
}

func (r rules) column(key string, c Column) {
	switch {
	case c.Position < 0:
		r.Add(key, "%v", positionError(c.Position))
	case c.Position > 0 && c.Name != "":
		r.Add(key, "give a name or a position, not both")
	}
}

func positionError(position int) error {
	return fmt.Errorf(`positions count from 1 (for a column of that name, write "%d" in quotes)`, position)
}

func (r rules) output(o Output) {
	r.place("output.path", o.Path)
	if o.Path == "" {
		r.Missing("output.path", "give a folder, or a file that ends in .parquet, .arrow, .csv or .mtx")
	}
	r.oneOf("output.format", o.Format, option.OutputFormats.Words()...)
	r.oneOf("output.layout", o.Layout, option.Layouts.Words()...)
	r.distinct(outputOptions(o).Names())
	r.oneOf("output.sort", o.Sort, option.Sorts.Words()...)
	r.oneOf("output.value_type", o.ValueType, option.ValueTypes.Words()...)
	r.oneOf("output.compression", o.Compression, option.Codecs.Words()...)
	r.sizeAtLeast("output.row_group_size", o.RowGroupSize, 1)
	r.sizeAtLeast("output.file_size", o.FileSize, 1)
	r.oneOf("output.if_exists", o.IfExists, option.IfExistsRules.Words()...)
	for _, conflict := range outputOptions(o).Conflicts() {
		r.Add("output."+conflict.Key, "%s", conflict.Reason)
	}
}

// distinct ignores letter case, as DuckDB and Spark do when they read the result.
func (r rules) distinct(names [3]string) {
	if row, col, value := names[0], names[1], names[2]; strings.EqualFold(row, col) || strings.EqualFold(row, value) || strings.EqualFold(col, value) {
		r.Add("output.columns", "the names %q, %q and %q must differ, in more than letter case", row, col, value)
	}
}

func (r rules) engine(e Engine) {
	r.sizeAtLeast("engine.memory", e.Memory, session.LeastMemory)
	r.count("engine.threads", e.Threads)
	r.sizeAtLeast("engine.block_size", e.BlockSize, 4<<10)
	r.sizeAtMost("engine.block_size", e.BlockSize, 64<<20)
	if valid := 0 <= e.Alpha && e.Alpha <= 1; !valid {
		r.Add("engine.alpha", "must be above 0 and at most 1, not %v", e.Alpha)
	}
	r.local("engine.temp_dir", e.TempDir)
	r.sizeAtLeast("engine.max_temp", e.MaxTemp, 1)
	r.place("engine.work_dir", e.WorkDir)
}

func (r rules) oneOf(key, value string, choices ...string) {
	if value == "" || slices.Contains(choices, value) {
		return
	}
	hint := ""
	if nearest := jobfile.Nearest(value, choices); nearest != "" {
		hint = fmt.Sprintf(" (did you mean %s?)", nearest)
	}
	r.Add(key, "must be %s, not %q%s", jobfile.Alternatives(choices), value, hint)
}

func (r rules) count(key string, n int) {
	if n < 0 {
		r.Add(key, "must be at least 1, not %d", n)
	}
}

func (r rules) sizeAtLeast(key string, size, least int64) {
	if size != 0 && size < least {
		r.Add(key, "must be at least %s, not %s", jobfile.FormatSize(least), jobfile.FormatSize(size))
	}
}

func (r rules) sizeAtMost(key string, size, most int64) {
	if size > most {
		r.Add(key, "must be at most %s, not %s", jobfile.FormatSize(most), jobfile.FormatSize(size))
	}
}

func (r rules) local(key, path string) {
	if scheme, _, _ := strings.Cut(path, "://"); store.IsURL(path) {
		r.Add(key, "must be a local path, not a URL (%s://)", scheme)
	}
}

// place checks a path that may be a URL.
func (r rules) place(key, path string) {
	if err := store.CheckURL(path); err != nil {
		r.Add(key, "%v", err)
	}
}
