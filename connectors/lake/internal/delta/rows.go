package delta

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/format"
	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/partition"
	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/view"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/delta"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// table is what the files of a table share.
type table struct {
	ledger  *memory.Ledger
	root    string
	id      string
	keys    []column.Field
	columns []delta.Column // with the keys
}

// rows is the [format.Rows] of a file with a deletion vector, or of all of a partition's files without one.
type rows struct {
	table     *table
	values    []partition.Value // one for each of the table's keys
	deletions *delta.DeletionVector
}

func (r *rows) Partition() []partition.Value { return r.values }

// The log gives no versions, and a name may be used again, so the table's id and the file's time count too.
func (r *rows) Identity(file store.Object) string {
	t := r.table
	columns := partition.SliceIdentity("delta.Column", t.columns, func(c delta.Column) string {
		return fmt.Sprintf("delta.Column{Field:%s, Physical:%q}", partition.FieldIdentity(c.Field), c.Physical)
	})
	return fmt.Sprintf("%s %q %s %s %q %d", partition.Identity(r.values), r.deletions.ID(), partition.KeysIdentity(t.keys), columns, t.id, file.Modified.UnixMilli())
}

func (r *rows) HeapBytes() int {
	const deletionBytes = 160
	size := int(unsafe.Sizeof(*r)) + len(r.values)*int(unsafe.Sizeof(partition.Null))
	if r.deletions != nil {
		size += deletionBytes + len(r.deletions.ID())
	}
	return size
}

// openFiles is what a view of a Delta file holds.
type openFiles struct {
	data  store.File
	arena *memory.Arena // of the deletion vector
}

func (o openFiles) Close() error {
	if o.arena.Free(); o.data == nil {
		return nil
	}
	return o.data.Close()
}

func (r *rows) Open(ctx context.Context, source store.Source, file store.Object, parse format.Parser) (_ column.File, _ io.Closer, err error) {
	held := openFiles{arena: r.table.ledger.NewArena()}
	defer func() {
		if err != nil {
			_ = held.Close() // it was only read
		}
	}()
	var deleted delta.Deletions
	if r.deletions != nil {
		if deleted, err = r.readDeletions(ctx, source, held.arena); err != nil {
			return nil, nil, fmt.Errorf("%s: %w", file.Path, err)
		}
	}
	var content column.File
	if file.Size > 0 { // or else it stands for a table without files
		in, err := source.Open(ctx, file)
		if err != nil {
			return nil, nil, explainVacuum(file.Path, err)
		}
		if held.data = in; in.Size() != file.Size {
			return nil, nil, fault.Data.Errorf("%s has %d bytes, but the table's log says %d (restore the file, or copy the table again)", file.Path, in.Size(), file.Size)
		}
		if content, err = parse(in); err != nil {
			return nil, nil, explainVacuum(file.Path, err)
		}
	}
	v := view.OfParquet(content, r.table.ledger)
	if deleted != nil {
		v.Hide(deleted, r.deletions.Size)
	}
	if err := r.mapColumns(v, content); err != nil {
		return nil, nil, fmt.Errorf("%s: %w", file.Path, err)
	}
	return v, held, nil
}

func explainVacuum(path string, err error) error {
	if isMissing(err) {
		return fault.Data.Errorf("%s is in the table's log, but is gone: it was vacuumed or deleted (read a newer version, or restore the file)", path)
	}
	return err
}

func (r *rows) readDeletions(ctx context.Context, source store.Source, arena *memory.Arena) (deleted delta.Deletions, err error) {
	uri, err := r.deletions.URI()
	if err != nil {
		return nil, err
	} else if uri == "" {
		return r.deletions.Inline()
	}
	path, err := locate(r.table.root, uri)
	if err != nil {
		return nil, err
	}
	// The log does not give the file's size, only that it reaches this far.
	object := store.Object{Path: path, Size: r.deletions.End()}
	err = withFile(ctx, source, object, func(in store.File) (err error) {
		deleted, err = r.deletions.Read(in, in.Size(), arena)
		return err
	})
	return deleted, explainVacuum(path, err)
}

// mapColumns gives a view the table's columns. One that the file lacks is all null.
func (r *rows) mapColumns(v *view.View, content column.File) (err error) {
	var own []column.Field
	if content != nil {
		own = content.Fields()
	}
	keys, values := r.table.keys, r.values
	for _, c := range r.table.columns {
		index := findStored(own, c)
		switch {
		case c.Partition:
			err = v.AddConstant(keys[0], values[0])
			keys, values = keys[1:], values[1:]
		case index >= 0 && v.Shows(index):
			err = fault.Data.Errorf("two of the table's columns are stored as %q (restore an earlier version)", own[index].Name)
		case index >= 0:
			field := own[index]
			field.Name, field.ID = c.Name, 0
			v.AddStored(field, index)
		case c.ID != 0 && len(own) > 0 && !slices.ContainsFunc(own, func(f column.Field) bool { return f.ID != 0 }):
			err = fault.Data.Errorf("the table maps columns by id, but the file has no field ids (write it again)")
		default:
			c.Untyped = content != nil
			err = v.AddConstant(c.Field, partition.Null)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func findStored(own []column.Field, c delta.Column) int {
	if c.ID != 0 {
		return slices.IndexFunc(own, func(f column.Field) bool { return f.ID == c.ID })
	}
	if exact := slices.IndexFunc(own, func(f column.Field) bool { return f.Name == c.Physical }); exact >= 0 {
		return exact
	}
	return partition.IndexByName(own, c.Physical)
}

// isMissing reports whether err came of a file that is not there.
func isMissing(err error) bool { return errors.Is(err, fs.ErrNotExist) }
