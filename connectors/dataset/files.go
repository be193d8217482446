package dataset

import (
	"context"
	"io"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// store is where files wait to be published.
type store interface {
	// create starts the next file.
	create() (storeFile, error)
	// capacity returns the most files that the output can have.
	capacity() int
}

// storeFile is written from start to end, then committed or abandoned.
type storeFile interface {
	io.Writer
	writeParts(parts [][]byte) error
	commit() error // makes the file durable
	abandon()
}

// files lays row groups out in Parquet files.
type files struct {
	store    store
	schema   *parquet.ResultSchema
	scratch  *scratch.Space
	pool     *pool
	fileSize int64

	file   storeFile // nil before the first row group
	footer *parquet.ResultFooter
	offset int64
	stats  Stats
}

func (f *files) write(ctx context.Context, group *pageSets) error {
	if err := f.makeRoom(group.Bytes()); err != nil {
		return err
	}
	if err := f.footer.Add(&group.PageSummary, f.offset); err != nil {
		return err
	}
	f.offset += group.Bytes()
	f.stats.Rows += group.Rows
	f.stats.Entries += group.Entries
	return f.pool.read(slices.Concat(group.pages[:]...), func(parts [][]byte) error {
		if err := context.Cause(ctx); err != nil {
			return err
		}
		return f.file.writeParts(parts)
	})
}

// makeRoom leaves a file open that can take a row group. The last file that
// the store allows grows past the target size.
func (f *files) makeRoom(size int64) error {
	if f.file == nil {
		return f.start()
	}
	last := f.stats.Files == f.store.capacity()
	if last && f.footer.Full() {
		return fault.Job.Errorf("the result has more row groups than Parquet readers accept in a file " +
			"(write to a folder, or raise output.row_group_size, output.file_size or engine.memory)")
	}
	if last || f.offset+size <= f.fileSize && !f.footer.Full() {
		return nil
	}
	if err := f.finish(); err != nil {
		return err
	}
	return f.start()
}

func (f *files) start() error {
	file, err := f.store.create()
	if err != nil {
		return err
	}
	f.file, f.footer, f.offset = file, parquet.NewResultFooter(f.schema, f.scratch), int64(len(parquet.ResultMagic))
	f.stats.Files++
	_, err = io.WriteString(file, parquet.ResultMagic)
	return err
}

// finish completes the open file, or makes one without rows if there is none.
func (f *files) finish() error {
	if f.file == nil {
		if err := f.start(); err != nil {
			return err
		}
	}
	size, err := f.footer.WriteTo(f.file)
	if err != nil {
		return err
	}
	f.stats.Bytes += f.offset + size
	file := f.file
	f.file = nil
	f.footer.Close()
	return file.commit()
}

func (f *files) abandon() {
	if f.file != nil {
		f.file.abandon()
		f.footer.Close()
		f.file = nil
	}
}
