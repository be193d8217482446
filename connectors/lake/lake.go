// Package lake says which files make up a table, and what each of them stands for.
//
// A table is a set of plain files, whose key=value folders are its partitions,
// or one Delta table, whose log names its files. [List] finds the files, and
// [File.Open] shows one as its table does: with partition keys as columns,
// without deleted rows, and under the table's names.
package lake

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/delta"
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
}

// File is one file of a table.
type File struct {
	store.Object
	table     *table
	values    []partitionValue // one for each of the table's keys
	deletions *delta.DeletionVector
}

// table is what the files of a table share.
type table struct {
	ledger  *memory.Ledger
	keys    []column.Field
	root    string         // of a Delta table
	id      string         // of a Delta table
	columns []delta.Column // of a Delta table, with its keys
}

// List returns a table's files in a fixed order: at least one.
func List(ctx context.Context, env work.Env, source store.Source, spec Spec) ([]File, error) {
	folders := &hive{spec: spec, filter: newFilter(spec)}
	found, err := source.Find(ctx, spec.Paths, folders.enter)
	switch {
	case err != nil:
		return nil, err
	case len(found.Tables) > 0:
		if err := checkAlone(found, spec.Key); err != nil {
			return nil, err
		}
		return listDelta(ctx, source, &table{ledger: env.Memory, root: found.Tables[0].Root}, spec)
	case spec.Delta:
		return nil, fault.Job.Errorf("%s is no Delta table (name the folder that holds _delta_log, or leave %s.format out)", spec.Paths[0], spec.Key)
	case spec.Version != nil:
		return nil, fault.Job.Errorf("%s is no Delta table, so it has no versions (name the folder that holds _delta_log, or leave %s.version out)", spec.Paths[0], spec.Key)
	}
	var names packer
	for i := range found.Files {
		names.pack(&found.Files[i])
	}
	return folders.list(found.Files, &table{ledger: env.Memory})
}

// checkAlone refuses all but one whole Delta table.
func checkAlone(found store.Found, key string) error {
	const advice = "name one table, or combine them beforehand"
	root := found.Tables[0].Root
	for _, t := range found.Tables {
		switch {
		case t.Kind != "Delta":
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

// A packer moves the names of files next to each other. Where a listing leaves them,
// among its garbage, they would keep twice their size resident.
type packer struct{ block strings.Builder }

func (p *packer) pack(o *store.Object) {
	const blockBytes = 32 << 10
	for _, name := range []*string{&o.Path, &o.Version} {
		if p.block.Len()+len(*name) > p.block.Cap() {
			p.block.Reset()
			p.block.Grow(max(blockBytes, len(*name)))
		}
		p.block.WriteString(*name)
		*name = p.block.String()[p.block.Len()-len(*name):]
	}
}

// HeapBytes estimates what a list of files holds on the Go heap.
func HeapBytes(files []File) (total int64) {
	const versionBytes, deletionBytes = 48, 160
	for i, f := range files {
		size := int(unsafe.Sizeof(f)) + len(f.Path) + versionBytes
		if i == 0 || !slices.Equal(f.values, files[i-1].values) {
			size += len(f.values) * int(unsafe.Sizeof(null))
		}
		if f.deletions != nil {
			size += deletionBytes + len(f.deletions.ID())
		}
		total += int64(size)
	}
	return total
}

// Identity returns a string that changes whenever what the file stands for does.
func (f File) Identity() string {
	identity := fmt.Sprintf("%q %d %q %#v %q", f.Path, f.Size, f.Version, f.values, f.deletions.ID())
	if f.table != nil {
		identity += fmt.Sprintf(" %#v %#v", f.table.keys, f.table.columns)
	}
	if f.table != nil && f.table.root != "" { // its log gives no versions, and a name may be used again
		identity += fmt.Sprintf(" %q %d", f.table.id, f.Modified.UnixMilli())
	}
	return identity
}

// Open returns the file as its table shows it. Parse reads the file's own
// columns, which keep their positions outside a Delta table.
func (f File) Open(ctx context.Context, source store.Source, parse func(store.File) (column.File, error)) (column.File, io.Closer, error) {
	parse = untilStopped(ctx, parse)
	if f.table != nil && f.table.root != "" {
		return f.openDelta(ctx, source, parse)
	}
	in, err := source.Open(ctx, f.Object)
	if err != nil {
		return nil, nil, err
	}
	content, err := parse(in)
	if err == nil && len(f.values) > 0 {
		content, err = f.withKeys(content)
	}
	if err != nil {
		_ = in.Close() // it was only read
		return nil, nil, err
	}
	return content, in, nil
}

// untilStopped has the reads of a local file end with the context, as those from a bucket do.
// A format may make many before any scan, such as of each page's header.
func untilStopped(ctx context.Context, parse func(store.File) (column.File, error)) func(store.File) (column.File, error) {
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

// isMissing reports whether err came of a file that is not there.
func isMissing(err error) bool { return errors.Is(err, fs.ErrNotExist) }

// listed spells out the first few of some names.
func listed(names []string) string {
	const most = 20
	if names = slices.Compact(slices.Sorted(slices.Values(names))); len(names) > most {
		return fmt.Sprintf("%q and %d more, up to %q", names[:most], len(names)-most, names[len(names)-1])
	}
	return fmt.Sprintf("%q", names)
}
