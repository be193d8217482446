package dataset

import (
	"context"
	"io"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/sage-pipe/sage-pipe/connectors/publish"
	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// files lays the window's row groups out in Parquet files. Each file has a
// goroutine, so none waits for the writes or the sync of the one before.
type files struct {
	stage    publish.Stage
	capacity int
	schema   *parquet.ResultSchema
	scratch  *scratch.Space
	window   *window
	fileSize int64

	writers errgroup.Group
	newest  *part // nil before the first row group
	stats   Stats // but for Bytes
	bytes   atomic.Int64
}

// part is one file. Its goroutine takes over the footer once groups is closed.
type part struct {
	file   publish.File
	groups chan *pageSets
	footer *parquet.ResultFooter
	size   int64 // without the footer
}

// run returns when every file is committed, or abandoned after a failure of the window.
func (f *files) run() {
	f.writers.SetLimit(f.window.plan.groupsQueued + 1)
	if err := f.layOut(); err != nil {
		f.window.fail(err)
	}
	if f.newest != nil {
		close(f.newest.groups)
	}
	_ = f.writers.Wait() // failures go to the window
}

func (f *files) layOut() error {
	for {
		group, err := f.window.next()
		switch {
		case err != nil:
			return err
		case group == nil && f.newest == nil:
			return f.start()
		case group == nil:
			return nil
		}
		if err := f.makeRoom(group.Bytes()); err != nil {
			return err
		}
		if err := f.newest.footer.Add(&group.PageSummary, f.newest.size); err != nil {
			return err
		}
		f.newest.size += group.Bytes()
		f.stats.Rows += group.Rows
		f.stats.Entries += group.Entries
		f.newest.groups <- group
	}
}

// makeRoom leaves a file open that can take a row group. The last file that
// the stage allows grows past the target size.
func (f *files) makeRoom(size int64) error {
	if f.newest == nil {
		return f.start()
	}
	last, full := f.stats.Files == f.capacity, f.newest.footer.Full()
	if last && full {
		return fault.Job.Errorf("the result has more row groups than Parquet readers accept in a file " +
			"(write to a folder, or raise output.row_group_size, output.file_size or engine.memory)")
	}
	if last || f.newest.size+size <= f.fileSize && !full {
		return nil
	}
	return f.start()
}

// start ends the newest file and begins the next.
func (f *files) start() error {
	file, err := f.stage.Create()
	if err != nil {
		return err
	}
	if f.newest != nil {
		close(f.newest.groups)
	}
	p := &part{
		file: file, groups: make(chan *pageSets, f.window.plan.groupsQueued),
		footer: parquet.NewResultFooter(f.schema, f.scratch), size: int64(len(parquet.ResultMagic)),
	}
	f.newest = p
	f.stats.Files++
	f.writers.Go(func() error {
		defer p.footer.Close()
		if err := f.write(p); err != nil {
			f.window.fail(err)
			p.file.Abandon()
			for range p.groups { // layOut must not be left waiting
			}
		}
		return nil
	})
	return nil
}

// write writes a file from start to end, and commits it.
func (f *files) write(p *part) error {
	if _, err := io.WriteString(p.file, parquet.ResultMagic); err != nil {
		return err
	}
	writeParts := func(parts [][]byte) error {
		if err := context.Cause(f.window.running); err != nil {
			return err
		}
		return p.file.WriteParts(parts)
	}
	for group := range p.groups {
		if err := f.window.pool.read(slices.Concat(group.pages[:]...), writeParts); err != nil {
			return err
		}
		f.window.written(group)
	}
	if err := context.Cause(f.window.running); err != nil {
		return err
	}
	footerSize, err := p.footer.WriteTo(p.file)
	if err != nil {
		return err
	}
	f.bytes.Add(p.size + footerSize)
	return p.file.Commit()
}
