package delta

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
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
	ledger *memory.Ledger
	root   string
	id     string
	keys   []column.Field
	fields []delta.Field // the columns, with the keys, and then the nested fields
	widens bool          // files may hold narrower types than these

	schemaIdentity string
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
	return fmt.Sprintf("%s %q %s %q %d", partition.Identity(r.values), r.deletions.ID(), t.schemaIdentity, t.id, file.Modified.UnixMilli())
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

// isMissing reports whether err came of a file that is not there.
func isMissing(err error) bool { return errors.Is(err, fs.ErrNotExist) }
