package delta

import (
	"fmt"
	"io"
	"slices"

	library "github.com/parquet-go/parquet-go"

	"github.com/sage-pipe/sage-pipe/formats/parquet"
)

// actionNames are a checkpoint's columns. A part needs only those of the actions that it holds.
var actionNames = []string{"add", "remove", "metaData", "protocol", "sidecar", "txn", "domainMetadata", "checkpointMetadata", "commitInfo", "cdc"}

// ReadParquet yields the actions of a Parquet checkpoint, or of a part or a
// sidecar of one. Removals are left out: nothing comes before a checkpoint.
func ReadParquet(in io.ReaderAt, size int64, yield func(Action) error) (err error) {
	defer survive("the checkpoint", &err)
	// Our own parser proves the footer's lengths, which the library takes on trust.
	if _, err := parquet.Open(in, size); err != nil {
		return err
	}
	watched := &watchedReader{in: in}
	file, err := library.OpenFile(watched, size, library.SkipPageIndex(true), library.SkipBloomFilters(true), library.SkipMagicBytes(true))
	if watched.err != nil {
		return watched.err
	} else if err != nil {
		return damaged("the checkpoint: %v", err)
	}
	if !slices.ContainsFunc(actionNames, func(name string) bool { return file.Root().Column(name) != nil }) {
		return damaged("the file has none of a checkpoint's columns")
	}
	for i, rows := range file.RowGroups() {
		g := &group{in: in, file: file, index: i}
		next := g.actions()
		for row := int64(0); row < rows.NumRows() && len(g.leaves) > 0; row++ {
			if g.advance(); g.err != nil {
				break
			}
			action := next()
			if err := action.check(); err != nil {
				return damaged("the checkpoint: %v", err)
			}
			if err := yield(action); err != nil {
				return err
			}
		}
		if err := g.finish(); err != nil {
			return err
		}
	}
	return nil
}

// watchedReader tells the storage's failures from the content's.
type watchedReader struct {
	in  io.ReaderAt
	err error
}

func (w *watchedReader) ReadAt(p []byte, offset int64) (int, error) {
	if err := readAt(w.in, p, offset); err != nil {
		w.err = fmt.Errorf("the footer: %w", err)
		return 0, err
	}
	return len(p), nil
}

// actions opens the leaves that matter, and returns what makes an action of their current row.
func (g *group) actions() func() Action {
	add, metadata := g.additions(), g.metadata()
	version, features := g.leaf("protocol", "minReaderVersion"), g.leaf("protocol", "readerFeatures")
	sidecar, sidecarSize := g.leaf("sidecar", "path"), g.leaf("sidecar", "sizeInBytes")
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

func (g *group) additions() func() *File {
	uri, size, values := g.leaf("add", "path"), g.leaf("add", "size"), g.mapping("add", "partitionValues")
	written := g.leaf("add", "modificationTime")
	vector := func(name string) *leaf { return g.leaf("add", "deletionVector", name) }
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

func (g *group) metadata() func() *Metadata {
	id, schema, provider := g.leaf("metaData", "id"), g.leaf("metaData", "schemaString"), g.leaf("metaData", "format", "provider")
	keys, configuration := g.leaf("metaData", "partitionColumns"), g.mapping("metaData", "configuration")
	return func() *Metadata {
		if !schema.present() {
			return nil
		}
		metadata := &Metadata{ID: id.text(), SchemaJSON: schema.text(), PartitionColumns: keys.list(), Configuration: configuration()}
		metadata.Format.Provider = provider.text()
		return metadata
	}
}
