package table

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"unique"

	"github.com/sage-pipe/sage-pipe/connectors/internal/jsonl"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/text"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// summary is all that is remembered of a file while it is closed.
type summary struct {
	parts    int
	declared unique.Handle[layout] // as the file has it; most files have the same
	layout   unique.Handle[layout] // as the table reads it: a column of nulls may have lost its type
}

// file is an open file whose columns have been found.
type file struct {
	summary
	path    string
	closer  io.Closer
	in      store.File
	stored  column.File  // as its format shows it
	content column.File  // as its table does
	missing [roles]error // why a role has no column
	text    *text.File   // nil for other formats
	json    *jsonl.File  // likewise
	scanned layout       // with the types that the scans give
	columns []int        // the distinct columns to scan
	vectors [roles]int   // where in columns each role is
}

// openFile has the pass, unless nil, wait its turn between the first, slow reads and the parsing of the footer.
func (t *Table) openFile(ctx context.Context, index int, pass *footerPass) (*file, error) {
	f, err := t.openContent(ctx, index, pass)
	if err != nil {
		return nil, err
	}
	if err := f.findColumns(t.spec); err != nil {
		f.close()
		return nil, inFile(f.path, err)
	}
	return f, nil
}

func (t *Table) openContent(ctx context.Context, index int, pass *footerPass) (_ *file, err error) {
	f := &file{path: t.Files[index].Path}
	f.content, f.closer, err = t.Files[index].Open(ctx, t.spec.Source, func(in store.File) (content column.File, err error) {
		format, err := detectFormat(in, f.path, t.spec.Key, t.format)
		if err == nil && pass != nil {
			err = pass.widen(ctx, footerWeight(in))
		}
		if err == nil {
			if format.open != nil {
				content, err = t.parseFooter(ctx, format, in, pass)
			} else if f.json, err = t.openJSON(ctx, index, in); f.json != nil {
				content = f.json
			} else if err == nil {
				f.text, err = t.openText(ctx, index, in)
				content = f.text
			}
		}
		if err != nil {
			return nil, inFile(f.path, err)
		}
		f.in, f.stored = in, content
		return content, nil
	})
	if err != nil {
		return nil, err
	}
	return f, nil
}

// inFile adds the path to an error, unless that is a store's and has it already.
func inFile(path string, err error) error {
	if fault.KindOf(err) != fault.Data && strings.Contains(" "+err.Error(), " "+path+": ") {
		return err
	}
	return fmt.Errorf("%s: %w", path, err)
}

func (f *file) close() { _ = f.closer.Close() } // it was only read

// openText sniffs a file the first time that it is opened.
func (t *Table) openText(ctx context.Context, index int, in store.File) (_ *text.File, err error) {
	if t.schemas[index] == nil {
		t.schemas[index], err = t.text.Sniff(ctx, t.Files[index].Path, in, in.Size(), t.ledger)
		if fault.KindOf(err) == fault.Data && t.spec.Header == nil {
			t.schemas[index], err = t.sniffResult(ctx, index, in, err)
		}
	}
	switch {
	case errors.Is(err, text.ErrBinary):
		return nil, fault.Data.Errorf("the file is not Parquet, Arrow or text, which would have no NUL or like bytes (convert it, or leave it out with a glob in %s.path)", t.spec.Key)
	case err != nil:
		return nil, err
	}
	return t.schemas[index].Open(in, in.Size()), nil
}

func (f *file) findColumns(spec Spec) error {
	found, err := f.findLayout(spec)
	if errors.Is(err, ErrUnclearColumns) {
		picks, failure := f.resultColumns()
		if failure != nil {
			return failure
		}
		if spec.Row, spec.Col, spec.Value = picks[rowRole], picks[colRole], picks[valueRole]; spec.picksColumns() {
			found, err = f.findLayout(spec)
			found.renamed = true
		}
	}
	if err != nil {
		return err
	}
	declared := unique.Make(found)
	f.summary = summary{parts: f.content.Parts(), declared: declared, layout: declared}
	for role, c := range found.used() {
		if !c.absent && !slices.Contains(f.columns, c.index) {
			f.columns = append(f.columns, c.index)
		}
		f.vectors[role] = slices.Index(f.columns, c.index)
	}
	if len(f.columns) == 0 { // every row is a null, and they must be counted
		counters := f.counters()
		if len(counters) == 0 {
			return cmp.Or(f.missing[:]...)
		}
		f.columns = counters[:1]
		f.chooseText(counters[0])
	}
	return nil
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
	refund func() // for its footer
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
	f, err := t.openFile(shared.ctx, shared.index, nil)
	if err != nil {
		return err
	}
	known := t.summaries[shared.index]
	if f.parts != known.parts || f.declared != known.declared {
		f.close()
		return changedError(f.path)
	}
	if shared.refund, err = t.chargeFooter(f); err != nil {
		f.close()
		return inFile(f.path, err)
	}
	f.summary = known
	t.chooseTypes(f)
	t.chooseJSONTypes(f)
	t.spellKeys(f)
	shared.file = f
	return nil
}

func changedError(path string) error {
	return fault.Storage.Errorf("%s: the file changed while the job ran (run it again once the input is complete)", path)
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
			shared.refund()
		}
		shared.cancel()
	}
}
