package dataset

import (
	"context"
	"io"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/sage-pipe/sage-pipe/connectors/publish"
	"github.com/sage-pipe/sage-pipe/formats/result"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// files lays the window's row groups out in files. Each file has a
// goroutine, so none waits for the writes or the sync of the one before.
type files struct {
	stage     publish.Stage
	capacity  int
	format    result.Format
	scratch   *scratch.Space
	window    *window
	fileSize  int64
	mayBeNone bool // no rows make no file, not one with the schema alone

	writers errgroup.Group
	newest  *part // nil before the first row group
	stats   Stats // but for Bytes
	bytes   atomic.Int64
}

// part is one file. Its goroutine takes over the layout once groups is closed.
type part struct {
	file   publish.File
	groups chan *pageSets
	layout result.File
	size   int64 // of its groups
}

// run returns when every file is committed, or abandoned after a failure of the window.
func (f *files) run() {
	f.writers.SetLimit(f.window.limits.groupsQueued + 1)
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
		case group == nil && f.newest == nil && !f.mayBeNone:
			return f.start()
		case group == nil:
			return nil
		}
		if err := f.makeRoom(group.Bytes()); err != nil {
			return err
		}
		if err := f.newest.layout.Add(&group.Summary); err != nil {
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
	last, full := f.stats.Files == f.capacity, f.newest.layout.Full()
	if last && full {
		return fault.Job.Errorf("the result has more row groups than one file can take " +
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
		file: file, groups: make(chan *pageSets, f.window.limits.groupsQueued),
		layout: f.format.NewFile(f.scratch),
	}
	f.newest = p
	f.stats.Files++
	f.writers.Go(func() error {
		defer p.layout.Close()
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
	out := result.Output{Append: func(parts [][]byte) error {
		if err := context.Cause(f.window.running); err != nil {
			return err
		}
		f.bytes.Add(int64(result.Length(parts)))
		return p.file.WriteParts(parts)
	}}
	out.Patch, _ = p.file.(io.WriterAt)
	if err := p.layout.WriteHead(out); err != nil {
		return err
	}
	for group := range p.groups {
		err := p.layout.WriteGroup(out, &group.Summary, func(write func([][]byte) error, streams ...int) error {
			var spans []span
			for _, stream := range streams {
				spans = append(spans, group.pages[stream]...)
			}
			return f.window.pool.read(spans, write)
		})
		if err != nil {
			return err
		}
		f.window.written(group)
	}
	if err := context.Cause(f.window.running); err != nil {
		return err
	}
	if err := p.layout.WriteTail(out); err != nil {
		return err
	}
	return p.file.Commit()
}
