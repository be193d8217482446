package table

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"unique"

	"github.com/sage-pipe/sage-pipe/connectors/lake"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/arrow"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

type format struct {
	magics, suffixes []string
	open             func(in io.ReaderAt, size int64) (column.File, error)
}

var formats = map[string]format{
	"parquet": {
		magics:   []string{"PAR1", "PARE"},
		suffixes: []string{".parquet", ".parq", ".pq"},
		open:     parquet.Open,
	},
	"arrow": {
		magics:   []string{"ARROW1", "FEA1", "\xff\xff\xff\xff"},
		suffixes: []string{".arrow", ".arrows", ".feather", ".ipc"},
		open:     arrow.Open,
	},
}

// summary is all that is remembered of a file while it is closed.
type summary struct {
	parts  int
	layout unique.Handle[layout] // most files have the same
}

// file is an open file whose columns have been found.
type file struct {
	summary
	path    string
	closer  io.Closer
	content column.File
	columns []int      // the distinct columns to scan
	vectors [roles]int // where in columns each role is
}

// openFile calls admit between the first, slow reads and the parsing of the footer.
func (t *Table) openFile(ctx context.Context, member lake.File, admit func()) (_ *file, err error) {
	f := &file{path: member.Path}
	f.content, f.closer, err = member.Open(ctx, t.spec.Source, func(in store.File) (column.File, error) {
		content, err := parse(in, f.path, t.spec, admit)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", f.path, err)
		}
		return content, nil
	})
	if err != nil {
		return nil, err
	}
	if err := f.findColumns(t.spec); err != nil {
		f.close()
		return nil, fmt.Errorf("%s: %w", f.path, err)
	}
	return f, nil
}

func (f *file) close() { _ = f.closer.Close() } // it was only read

func parse(in store.File, path string, spec Spec, admit func()) (column.File, error) {
	format, err := detectFormat(in, path, spec)
	if err != nil {
		return nil, err
	}
	admit()
	return format.open(in, in.Size())
}

func (f *file) findColumns(spec Spec) error {
	found, err := findLayout(spec, f.content.Fields())
	if err != nil {
		return err
	}
	f.summary = summary{parts: f.content.Parts(), layout: unique.Make(found)}
	for role, c := range found.used() {
		if !slices.Contains(f.columns, c.index) {
			f.columns = append(f.columns, c.index)
		}
		f.vectors[role] = slices.Index(f.columns, c.index)
	}
	return nil
}

func detectFormat(in store.File, path string, spec Spec) (format, error) {
	if in.Size() == 0 {
		return format{}, fault.Data.Errorf("the file is empty (write it again)")
	}
	var head [8]byte
	n, err := in.ReadAt(head[:], 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return format{}, err
	}
	byName := formats[spec.Format]
	for name, candidate := range formats {
		if slices.ContainsFunc(candidate.magics, func(magic string) bool { return strings.HasPrefix(string(head[:n]), magic) }) {
			if spec.Format != "" && spec.Format != name {
				return format{}, fault.Job.Errorf("the file is %s, but %s.format is %s (leave that key out)", name, spec.Key, spec.Format)
			}
			return candidate, nil
		}
		if spec.Format == "" && slices.Contains(candidate.suffixes, strings.ToLower(filepath.Ext(path))) {
			byName = candidate
		}
	}
	if byName.open == nil {
		return format{}, fault.Data.Errorf("the file is neither Parquet nor Arrow (convert it, or leave it out with a glob in %s.path)", spec.Key)
	}
	return byName, nil
}

// sharedFile is a file that scanners are at. They parse its footer once between them.
type sharedFile struct {
	index int
	users int // guarded by Table.mu

	// The file outlives the call that opened it, so its reads have a context of
	// their own. That ends with the last user, or when a call is cancelled midway.
	ctx    context.Context
	cancel context.CancelFunc

	opening sync.Mutex
	*file
}

func (t *Table) acquire(ctx context.Context, index int) (*sharedFile, error) {
	t.mu.Lock()
	shared := t.shared[index]
	if shared == nil || shared.ctx.Err() != nil {
		shared = &sharedFile{index: index}
		shared.ctx, shared.cancel = context.WithCancel(context.WithoutCancel(ctx))
		t.shared[index] = shared
	}
	shared.users++
	t.mu.Unlock()

	defer context.AfterFunc(ctx, shared.cancel)()
	if err := t.reopen(shared); err != nil {
		t.release(shared)
		return nil, err
	}
	return shared, nil
}

func (t *Table) reopen(shared *sharedFile) error {
	shared.opening.Lock()
	defer shared.opening.Unlock()
	if shared.file != nil {
		return nil
	}
	f, err := t.openFile(shared.ctx, t.Files[shared.index], func() {})
	if err != nil {
		return err
	}
	if f.summary != t.summaries[shared.index] {
		f.close()
		return fault.Storage.Errorf("%s: the file changed while the job ran (run it again once the input is complete)", f.path)
	}
	shared.file = f
	return nil
}

func (t *Table) release(shared *sharedFile) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if shared.users--; shared.users == 0 {
		if t.shared[shared.index] == shared {
			delete(t.shared, shared.index)
		}
		if shared.file != nil {
			shared.close()
		}
		shared.cancel()
	}
}
