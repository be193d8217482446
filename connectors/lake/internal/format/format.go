// Package format is what each table format gives package lake: which files make
// up a table, and which of their rows and columns belong to it.
package format

import (
	"context"
	"io"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/partition"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// Spec is lake.Spec, which describes the fields.
type Spec struct {
	Key             string
	Paths           []string
	Delta           bool
	Partitions      map[string][]string
	Version         *int64
	Row, Col, Value string
	Warn            func(warning string) // never nil
}

// A Lister returns the files of the table at root that the spec asks for: at
// least one, in a fixed order. Opening them takes memory from the ledger.
type Lister func(ctx context.Context, ledger *memory.Ledger, source store.Source, root string, spec Spec) ([]File, error)

// File is one file of a table.
type File struct {
	store.Object
	Rows
}

// Rows says which rows of a file belong to its table, and under which columns.
// It is a pointer, which neighbouring files should share where they can.
type Rows interface {
	partition.File
	// Open returns the file as its table shows it.
	Open(ctx context.Context, source store.Source, file store.Object, parse Parser) (column.File, io.Closer, error)
	// Identity covers all that decides the rows, but for the file's path, size and version.
	// Stored work holds a hash of it, so its spelling must not change.
	Identity(file store.Object) string
	// HeapBytes estimates what it holds on the Go heap.
	HeapBytes() int
}

// A Parser reads a file's own columns.
type Parser func(store.File) (column.File, error)

// A Packer moves the names of files next to each other. Where a listing leaves them,
// among its garbage, they would keep twice their size resident.
type Packer struct{ block strings.Builder }

// Pack moves a file's path and version.
func (p *Packer) Pack(o *store.Object) {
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
