package hive

import (
	"context"
	"fmt"
	"io"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/format"
	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/partition"
	"github.com/sage-pipe/sage-pipe/connectors/lake/internal/view"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// table is what the files of a table share.
type table struct {
	ledger *memory.Ledger
	keys   []column.Field
}

// folder is the [format.Rows] of the files in one folder: all their rows, with the partition keys as further columns.
type folder struct {
	table  *table
	values []partition.Value // one for each of the table's keys
}

// NoKeys shows a file as it is.
var NoKeys format.Rows = &folder{table: &table{}}

func (f *folder) Partition() []partition.Value { return f.values }

// The empty parts are where Delta has its deletion vector and its columns.
func (f *folder) Identity(store.Object) string {
	return fmt.Sprintf(`%s "" %s []delta.Column(nil)`, partition.Identity(f.values), partition.KeysIdentity(f.table.keys))
}

func (f *folder) HeapBytes() int {
	return int(unsafe.Sizeof(*f)) + len(f.values)*int(unsafe.Sizeof(partition.Null))
}

func (f *folder) Open(ctx context.Context, source store.Source, file store.Object, parse format.Parser) (column.File, io.Closer, error) {
	in, err := source.Open(ctx, file)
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

// withKeys puts the partition keys between a file's columns and its nested fields. One that the file holds itself is read from the file.
func (f *folder) withKeys(content column.File) (column.File, error) {
	fields, v := content.Fields(), view.Of(content, f.table.ledger)
	own := view.TopLevel(fields)
	for i, field := range own {
		v.AddStored(field, i)
	}
	for k, key := range f.table.keys {
		if partition.IndexByName(own, key.Name) >= 0 {
			continue
		}
		if err := v.AddConstant(key, f.values[k]); err != nil {
			return nil, err
		}
	}
	for i := len(own); i < len(fields); i++ {
		v.AddStored(fields[i], i)
	}
	return v, nil
}
