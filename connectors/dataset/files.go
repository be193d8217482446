package dataset

import (
	"cmp"
	"context"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/sage-pipe/sage-pipe/connectors/publish"
	"github.com/sage-pipe/sage-pipe/formats/result"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// files are the staged files of all strands.
type files struct {
	stage     publish.Stage
	format    result.Format
	scratch   *scratch.Space
	window    *window
	mayBeNone bool // no rows make no file, not one with the schema alone

	mu            sync.Mutex // guards the stage, and strands
	strands       []int      // the first task of each file's strand, in the order of creation
	rows, entries atomic.Int64
	bytes         atomic.Int64
}

func (f *files) create(s *strand) (publish.File, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.strands = append(f.strands, s.first)
	return f.stage.Create()
}

// arrange puts the stage's files, all committed, in the order of their rows.
func (f *files) arrange() {
	if slices.IsSorted(f.strands) {
		return
	}
	order := make([]int, len(f.strands))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(f.strands[a], f.strands[b]) })
	f.stage.(publish.Arranger).Arrange(order)
}

func (f *files) stats() Stats {
	return Stats{Rows: f.rows.Load(), Entries: f.entries.Load(), Files: len(f.strands), Bytes: f.bytes.Load()}
}

// series lays one strand's row groups out in files. Each file has a
// goroutine, so none waits for the writes or the sync of the one before.
type series struct {
	*files
	strand  *strand
	writers errgroup.Group
	newest  *part // nil before the first row group
}

// part is one file. Its goroutine takes over the layout once groups is closed.
type part struct {
	file   publish.File
	groups chan *pageSets
	layout result.File
	size   int64 // of its groups
}

// run returns when every file is committed, or abandoned after a failure of the window.
func (f *series) run() {
	defer f.window.retire(f.strand)
	f.writers.SetLimit(f.window.limits.filesInStrand)
	if err := f.layOut(); err != nil {
		f.window.fail(err)
	}
	if f.newest != nil {
		close(f.newest.groups)
	}
	_ = f.writers.Wait() // failures go to the window
}

func (f *series) layOut() error {
	for {
		group, err := f.window.next(f.strand)
		switch {
		case err != nil:
			return err
		case group == nil && f.newest == nil && f.strand.first == 0 && !f.mayBeNone:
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
		f.rows.Add(group.Rows)
		f.entries.Add(group.Entries)
		f.newest.groups <- group
	}
}

// makeRoom leaves a file open that can take a row group. Once the stage
// allows no more files, they grow past the target size.
func (f *series) makeRoom(size int64) error {
	if f.newest == nil {
		return f.start()
	}
	full := f.newest.layout.Full()
	switch {
	case f.newest.size+size <= f.window.limits.fileSize && !full:
		return nil
	case f.window.takeFile():
		return f.start()
	case full:
		return fault.Job.Errorf("the result has more row groups than one file can take " +
			"(write to a folder, or raise output.row_group_size, output.file_size or engine.memory)")
	}
	return nil
}

// start ends the newest file and begins the next.
func (f *series) start() error {
	file, err := f.create(f.strand)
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
func (f *series) write(p *part) error {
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
		f.window.written(f.strand, group)
	}
	if err := context.Cause(f.window.running); err != nil {
		return err
	}
	if err := p.layout.WriteTail(out); err != nil {
		return err
	}
	return p.file.Commit()
}
