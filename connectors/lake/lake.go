// Package lake says which files make up a table, and what each of them stands for.
package lake

import (
	"context"
	"io"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Spec says where a table is, and which part of it to read.
type Spec struct {
	Key        string // the matrix's key in the job, such as "left", for messages
	Paths      []string
	Delta      bool                // the job says that it is a Delta table
	Partitions map[string][]string // the values to keep of each partition key
	Version    *int64              // of a Delta table; nil for the newest
}

// File is one file of a table.
type File struct {
	store.Object
}

// List returns a table's files in a fixed order: at least one.
func List(ctx context.Context, _ work.Env, source store.Source, spec Spec) ([]File, error) {
	found, err := source.Find(ctx, spec.Paths, nil)
	if err != nil {
		return nil, err
	}
	for _, table := range found.Tables {
		return nil, fault.Job.Errorf("%s: %s tables are not supported: their files may hold deleted rows (export it to plain Parquet)", table.Root, table.Kind)
	}
	var files []File
	for _, object := range found.Files {
		files = append(files, File{Object: object})
	}
	return files, nil
}

// Open returns the file as its table shows it. Parse reads the file's own
// columns, which keep their positions outside a Delta table.
func (f File) Open(ctx context.Context, source store.Source, parse func(store.File) (column.File, error)) (column.File, io.Closer, error) {
	in, err := source.Open(ctx, f.Object)
	if err != nil {
		return nil, nil, err
	}
	content, err := parse(in)
	if err != nil {
		_ = in.Close() // it was only read
		return nil, nil, err
	}
	return content, in, nil
}
