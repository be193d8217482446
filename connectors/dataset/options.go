package dataset

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/publish"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

// Options are a job's output keys. A zero value stands for the default.
type Options struct {
	Store                       store.Store // for a Path that is a URL
	Path                        string      // a folder, or one file if it ends in a format's name
	Format                      string      // "parquet", "arrow", "csv" or "mtx"
	Layout                      string      // "csr" or "coo"
	RowName, ColName, ValueName string
	ValueType                   string // "float32" or "float64"
	Compression                 string
	RowGroupSize, FileSize      int64
	NoFormulaGuard              bool
	IfExists                    string   // "error", "overwrite" or "skip"
	Inputs                      []string // paths and files that the output must not overlap
	// Confirm, unless nil, is called under the output's lock, just before the output is
	// replaced. Its error is returned as it is, and the previous output stays as it was.
	Confirm func(ctx context.Context) error
	// Rehearse has [Check] also try what publishing will do, on hidden files that it removes again.
	Rehearse bool
	// Origin is the folder of the files that [PublishFiles] will be given, if any. The rehearsal goes by it.
	Origin string
	// Warn, unless nil, is told of long waits and of stores that are not safe, from any goroutine.
	Warn func(warning string)
}

// Schema describes the rows that a [Writer] is given.
type Schema struct {
	Row, Col   column.Type // an integer, bytes, Bool, Date or a timestamp
	Float      bool        // values are float64 words, not int64
	ColsSorted bool        // false when a row's entries are in rank order
	Shuffled   bool        // rows come in any order, and may come again
	NoValues   bool        // only positions are stored
	Rows, Cols int64       // the shape that mtx declares: ids run from 1 to these at most
	// Of the row ids and the column ids: they are nanoseconds, and all multiples of 1,000. Parquet then gets microseconds.
	WholeMicros [2]bool
}

// Stats describes a published output.
type Stats struct {
	Rows    int64 // a row that continues over several records counts once
	Entries int64
	Files   int
	Bytes   int64
	Skipped bool // another run published first, and IfExists is "skip"
}

// Check reports whether the output may be written, or is to be skipped because
// it exists. It writes nothing, unless Options.Rehearse is set.
func Check(ctx context.Context, o Options) (skip bool, err error) {
	out, err := o.parse()
	if err != nil {
		return false, err
	}
	return publish.Check(ctx, out.target())
}

// ClearLock removes the lock that a killed run has left in a complete output.
func ClearLock(ctx context.Context, o Options) error {
	return publish.ClearLock(ctx, newOutput(o).target())
}

// FormatName returns the output's format: as set, or from its name, or else "parquet".
func (o Options) FormatName() string { return string(newOutput(o).format) }

// SingleFile reports whether the output is one file, not a folder.
func (o Options) SingleFile() bool { return formatOfName(o.Path) != "" }

// Names returns the names that the output's columns get.
func (o Options) Names() [3]string {
	col, value := "cols", "vals"
	if newOutput(o).isCOO() {
		col, value = "col", "value"
	}
	return [...]string{cmp.Or(o.RowName, "row"), cmp.Or(o.ColName, col), cmp.Or(o.ValueName, value)}
}

// parse returns the output if the options are valid.
func (o Options) parse() (output, error) { return newOutput(o), o.validate() }

func (o Options) validate() error {
	if o.Path == "" {
		return fault.Job.Errorf("output.path is empty (name a folder, or a file)")
	}
	if o.RowGroupSize < 0 || o.FileSize < 0 {
		return fault.Job.Errorf("output.row_group_size and output.file_size cannot be negative")
	}
	if err := cmp.Or(
		checkWord(option.ValueTypes, "value_type", o.ValueType),
		checkWord(option.OutputFormats, "format", o.Format),
		checkWord(option.Layouts, "layout", o.Layout),
		checkWord(option.Codecs, "compression", o.Compression),
		checkWord(option.IfExistsRules, "if_exists", o.IfExists),
	); err != nil {
		return err
	}
	names := o.Names()
	for i, name := range names {
		// Spark and DuckDB ignore letter case in names.
		if slices.ContainsFunc(names[:i], func(other string) bool { return strings.EqualFold(name, other) }) {
			return fault.Job.Errorf("two output columns would be named %q (give each its own name in output.columns)", name)
		}
	}
	if conflicts := o.Conflicts(); len(conflicts) > 0 {
		return fault.Job.Errorf("output.%s: %s", conflicts[0].Key, conflicts[0].Reason)
	}
	return nil
}

func checkWord[T ~string](set option.Set[T], key, word string) error {
	_, err := set.Parse("output."+key, word)
	return err
}

// Conflict is an output key that cannot apply.
type Conflict struct{ Key, Reason string }

// Conflicts returns the keys that do not suit the output's name or format.
// It passes over a value that suits no output at all.
func (o Options) Conflicts() (all []Conflict) {
	out := newOutput(o)
	name, named, f := out.format, formatOfName(o.Path), out.traits
	refuse := func(wrong bool, key, reason string, args ...any) {
		if wrong {
			all = append(all, Conflict{key, fmt.Sprintf(reason, args...)})
		}
	}
	_, known := formats[name]
	refuse(known && named != "" && named != name, "format", "is %s, but output.path ends in .%s (change one of them)", name, named)
	refuse(named == "" && formatOfPart(o.Path) != "", "path",
		"a single file cannot be compressed as a whole (name a folder, and set output.format and output.compression)")
	if !known || len(all) > 0 {
		return all
	}
	known = slices.Contains(option.Codecs.All, out.codec)
	takes := slices.Contains(f.codecs.All, out.codec)
	refuse(known && !takes, "compression", "%s cannot be compressed with %s (use one of %s)", name, o.Compression, strings.Join(f.codecs.Words(), ", "))
	refuse(takes && f.text && named != "" && out.codec != option.Uncompressed, "compression",
		"a file that ends in .%s is plain text (name a folder and set output.format: %[1]s, or remove this key)", name)
	refuse(f.text && out.layout == option.CSR, "layout", "%s has no lists, and so no csr layout (use coo, or another format)", name)
	refuse(f.text && o.RowGroupSize > 0, "row_group_size", "%s has no row groups (remove this key)", name)
	refuse(named != "" && o.FileSize > 0, "file_size", "output.path names one file, of any size (name a folder, or remove this key)")
	refuse(name == option.MTX && o.RowName+o.ColName+o.ValueName != "", "columns", "mtx has no column names (remove this key)")
	refuse(name != option.CSV && o.NoFormulaGuard, "formula_guard", "only csv has a formula guard, and the output is %s (remove this key)", name)
	return all
}
