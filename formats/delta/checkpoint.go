package delta

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// actionNames are a checkpoint's columns. A part needs only those of the actions that it holds.
var actionNames = []string{"add", "remove", "metaData", "protocol", "sidecar", "txn", "domainMetadata", "checkpointMetadata", "commitInfo", "cdc"}

// checkpointFile is what an open Parquet file tells beyond its columns.
type checkpointFile interface {
	column.File
	HeapBytes() int64
	Records() int64
	PathsFit() bool
}

// ReadParquet yields the actions of a Parquet checkpoint, or of a part or a
// sidecar of one. Removals are left out: nothing comes before a checkpoint.
// Its footer and the pages at hand may take 1 GiB.
func ReadParquet(in io.ReaderAt, size int64, yield func(Action) error) error {
	return ReadParquetWithin(context.Background(), memory.NewLedger(1<<30), in, size, yield)
}

// ReadParquetWithin is [ReadParquet] with its memory from a ledger.
func ReadParquetWithin(ctx context.Context, ledger *memory.Ledger, in io.ReaderAt, size int64, yield func(Action) error) error {
	// Half is left for the pages, and for the files that they list.
	opened, err := parquet.OpenWithin(in, size, ledger.Available()/2)
	if tight, ok := errors.AsType[*memory.NoRoomError](err); ok {
		return ledger.Shortage("the checkpoint's footer", tight.Need, 2*(tight.Need-tight.Room+1), "write it with fewer row groups and statistics")
	} else if err != nil {
		return err
	}
	file := opened.(checkpointFile)
	refund, err := ledger.Charge(file.HeapBytes(), "the checkpoint's footer", "write it with fewer row groups and statistics")
	if err != nil {
		return err
	}
	defer refund()
	switch {
	case !slices.ContainsFunc(file.Fields(), func(f column.Field) bool { return slices.Contains(actionNames, f.Name) }):
		return damaged("the file has none of a checkpoint's columns")
	case !file.PathsFit():
		return fault.Data.Errorf("the checkpoint's columns have over 16 MiB of names (keep statistics of fewer columns)")
	}

	w := &rowWalk{ctx: ctx, ledger: ledger, file: file}
	defer w.close()
	for next := w.actions(); w.advance(); {
		action := next()
		if w.err != nil {
			break
		}
		if err := action.check(); err != nil {
			return damaged("the checkpoint: %v", err)
		}
		if err := yield(action); err != nil {
			return err
		}
	}
	if errors.Is(w.err, memory.ErrFull) {
		const listedBytes, mostRows = 512, 1 << 32 // what a caller keeps of a usual row
		pages := w.scanMemory()
		return ledger.Shortage("the checkpoint's pages", pages, pages+min(file.Records(), mostRows)*listedBytes, "write it with smaller pages")
	}
	return w.err
}

// actions opens the leaves that matter, and returns what makes an action of their current row.
func (w *rowWalk) actions() func() Action {
	add, metadata := w.additions(), w.metadata()
	version, features := w.leaf("protocol.minReaderVersion"), w.leaf("protocol.readerFeatures")
	sidecar, sidecarSize := w.leaf("sidecar.path"), w.leaf("sidecar.sizeInBytes")
	return func() Action {
		action := Action{Add: add(), Metadata: metadata()}
		if version.present() {
			action.Protocol = &Protocol{ReaderVersion: version.number(), ReaderFeatures: features.list()}
		}
		if sidecar.present() {
			action.Sidecar = &Sidecar{URI: sidecar.text(), Size: sidecarSize.number()}
		}
		return action
	}
}

func (w *rowWalk) additions() func() *File {
	uri, size, values := w.leaf("add.path"), w.leaf("add.size"), w.mapping("add.partitionValues")
	written := w.leaf("add.modificationTime")
	vector := func(name string) *leaf { return w.leaf("add.deletionVector." + name) }
	storage, place, offset := vector("storageType"), vector("pathOrInlineDv"), vector("offset")
	vectorSize, cardinality := vector("sizeInBytes"), vector("cardinality")
	return func() *File {
		if uri.text() == "" && size.number() == 0 {
			return nil
		}
		file := &File{URI: uri.text(), Size: size.number(), Written: written.number(), PartitionValues: values()}
		if storage.text() != "" || place.text() != "" {
			file.DeletionVector = &DeletionVector{storage.text(), place.text(), offset.number(), vectorSize.number(), cardinality.number()}
		}
		return file
	}
}

func (w *rowWalk) metadata() func() *Metadata {
	id, schema, provider := w.leaf("metaData.id"), w.leaf("metaData.schemaString"), w.leaf("metaData.format.provider")
	keys, configuration := w.leaf("metaData.partitionColumns"), w.mapping("metaData.configuration")
	return func() *Metadata {
		if !schema.present() {
			return nil
		}
		metadata := &Metadata{ID: id.text(), SchemaJSON: schema.text(), PartitionColumns: keys.list(), Configuration: configuration()}
		metadata.Format.Provider = provider.text()
		return metadata
	}
}
