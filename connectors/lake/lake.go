// Package lake says which files make up a table, and what each of them stands for.
//
// A table is a set of plain files, whose key=value folders are its partitions,
// or one Delta table, whose log names its files. [List] finds the files, and
// [File.Open] shows one as its table does: with partition keys as columns,
// without deleted rows, and under the table's names.
package lake

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/committed"
	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/delta"
	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/format"
	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/hive"
	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/partition"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Spec says where a table is, and which part of it to read.
type Spec struct {
	Key        string // the matrix's key in the job, such as "left", for messages
	Paths      []string
	Delta      bool                // the job says that it is a Delta table
	Partitions map[string][]string // the values to keep of each partition key
	Version    *int64              // of a Delta table; nil for the newest
	// The names of the columns in use, where known. A Hive key such as month=01 is
	// text, unless it serves as the value and as nothing else.
	Row, Col, Value string
	Warn            func(warning string) // may be nil
}

// File is one file of a table.
type File struct {
	store.Object
	rows format.Rows // nil for a file that [List] did not return
}

// listers holds the formats whose metadata names their files, by [store.Table.Kind].
var listers = map[string]format.Lister{"Delta": delta.List}

// List returns a table's files in a fixed order: at least one.
func List(ctx context.Context, env work.Env, source store.Source, spec Spec) ([]File, error) {
	if spec.Warn == nil {
		spec.Warn = func(string) {}
	}
	if env.Memory == nil {
		env.Memory = memory.NewLedger(math.MaxInt64)
	}
	listed, err := list(ctx, env.Memory, source, format.Spec(spec))
	if err != nil {
		return nil, err
	}
	files := make([]File, len(listed))
	for i, file := range listed {
		files[i] = File{file.Object, file.Rows}
	}
	return files, nil
}

func list(ctx context.Context, ledger *memory.Ledger, source store.Source, spec format.Spec) ([]format.File, error) {
	folders := hive.New(spec)
	find := func() (store.Found, error) { return source.Find(ctx, spec.Paths, folders.Enter) }
	found, err := find()
	switch {
	case err != nil:
		return nil, err
	case len(found.Tables) > 0:
		if err := checkAlone(found, spec.Key); err != nil {
			return nil, err
		}
		table := found.Tables[0]
		return listers[table.Kind](ctx, ledger, source, table.Root, spec)
	case spec.Delta:
		return nil, fault.Job.Errorf("%s is no Delta table (name the folder that holds _delta_log, or leave %s.format out)", spec.Paths[0], spec.Key)
	case spec.Version != nil:
		return nil, fault.Job.Errorf("%s is no Delta table, so it has no versions (name the folder that holds _delta_log, or leave %s.version out)", spec.Paths[0], spec.Key)
	}
	files, err := committed.Files(ctx, source, spec, found, committed.Search{Again: find, Wants: folders.Wants})
	if err != nil {
		return nil, err
	}
	return folders.List(ledger, files)
}

// checkAlone refuses all but one whole table of a supported format.
func checkAlone(found store.Found, key string) error {
	const advice = "name one table, or combine them beforehand"
	root := found.Tables[0].Root
	for _, t := range found.Tables {
		switch {
		case listers[t.Kind] == nil:
			return fault.Job.Errorf("%s: %s tables are not supported: their files may hold deleted rows (export it to plain Parquet, or to Delta)", t.Root, t.Kind)
		case t.Inside != "":
			return fault.Job.Errorf("%s lies inside the Delta table %s, whose files may hold deleted rows (name the table, and pick from it with %s.partitions)", t.Inside, t.Root, key)
		case t.Root != root && (store.IsURL(root) || !store.Same(t.Root, root)): // Same cannot tell Azure's accounts apart
			return fault.Job.Errorf("%s and %s are two Delta tables (%s)", root, t.Root, advice)
		}
	}
	if len(found.Files) > 0 {
		return fault.Job.Errorf("the Delta table %s cannot be read together with other files, such as %s (%s)", root, found.Files[0].Path, advice)
	}
	return nil
}

// HeapBytes estimates what a list of files holds on the Go heap.
func HeapBytes(files []File) (total int64) {
	const versionBytes = 48
	for i, f := range files {
		size := int(unsafe.Sizeof(f)) + len(f.Path) + versionBytes
		if f.rows != nil && (i == 0 || f.rows != files[i-1].rows) {
			size += f.rows.HeapBytes()
		}
		total += int64(size)
	}
	return total
}

// Identity returns a string that changes whenever what the file stands for does.
func (f File) Identity() string {
	rows := partition.Identity(nil) + ` ""`
	if f.rows != nil {
		rows = f.rows.Identity(f.Object)
	}
	return fmt.Sprintf("%q %d %q %s", f.Path, f.Size, f.Version, rows)
}

// Open returns the file as its table shows it. Parse reads the file's own
// columns, which keep their positions outside a Delta table.
func (f File) Open(ctx context.Context, source store.Source, parse func(store.File) (column.File, error)) (column.File, io.Closer, error) {
	return cmp.Or(f.rows, hive.NoKeys).Open(ctx, source, f.Object, untilStopped(ctx, parse))
}

// untilStopped has the reads of a local file end with the context, as those from a bucket do.
// A format may make many before any scan, such as of each page's header.
func untilStopped(ctx context.Context, parse format.Parser) format.Parser {
	return func(in store.File) (column.File, error) {
		if _, remote := in.(column.Prefetcher); !remote {
			in = stoppable{in, ctx}
		}
		return parse(in)
	}
}

type stoppable struct {
	store.File
	ctx context.Context
}

func (s stoppable) ReadAt(p []byte, offset int64) (int, error) {
	if s.ctx.Err() != nil {
		return 0, context.Cause(s.ctx)
	}
	return s.File.ReadAt(p, offset)
}
