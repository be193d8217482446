package table

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"unique"

	"golang.org/x/sync/semaphore"

	"github.com/sage-pipe/sage-pipe/connectors/lake"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/text"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/option"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const bucketOpeners = 32 // they mostly wait, so they need not match the threads

// List returns a matrix's files, and opens none but the log of a Delta table.
//
// They are those that [Open] starts from. If it then finds that a partition key
// holds the values, it lists again with that key as a number, which gives the files other identities.
func List(ctx context.Context, env work.Env, spec Spec) ([]lake.File, error) {
	t, err := newTable(env, spec)
	if err != nil {
		return nil, err
	}
	ctx, repay := t.borrowHeap(ctx)
	defer repay()
	return t.list(ctx, env, spec.columnNames())
}

// Open lists a matrix's files, and checks that each has the columns, with types that agree.
func Open(ctx context.Context, env work.Env, spec Spec) (*Table, error) {
	return OpenListed(ctx, env, spec, nil)
}

// OpenListed is [Open] for the files that [List] returned for the same env and spec.
// It does not change them. Given none, it lists them itself.
func OpenListed(ctx context.Context, env work.Env, spec Spec, files []lake.File) (*Table, error) {
	t, err := newTable(env, spec)
	if err != nil {
		return nil, err
	}
	ctx, repay := t.borrowHeap(ctx)
	defer repay()
	if len(files) == 0 {
		if files, err = t.list(ctx, env, spec.columnNames()); err != nil {
			return nil, err
		}
	}
	t.Files = files
	err = t.readSchemas(ctx, env)
	if key, ok := errors.AsType[*keyAsValueError](err); ok && key.names != spec.columnNames() {
		if t.Files, err = t.list(ctx, env, key.names); err == nil {
			err = t.readSchemas(ctx, env)
		}
	}
	if err != nil {
		return nil, err
	}
	if err := t.checkTextKeys(); err != nil {
		return nil, err
	}
	if err := t.unify(); err != nil {
		return nil, err
	}
	parts := 0
	for _, file := range t.summaries {
		parts += file.parts
		t.partEnds = append(t.partEnds, parts)
	}
	if err := t.charge(env, parts); err != nil {
		return nil, err
	}
	if err := t.makeFooterRoom(env); err != nil {
		return nil, err
	}
	t.skipped = make([]atomic.Int64, parts)
	return t, nil
}

// newTable checks and parses a spec. The table has no files yet.
func newTable(env work.Env, spec Spec) (*Table, error) {
	format, unknown := option.InputFormats.Parse("format", spec.Format)
	switch none := (Column{}); {
	case len(spec.Paths) == 0:
		return nil, fault.Job.Errorf("%s.path names no file", spec.Key)
	case unknown != nil:
		return nil, fault.Job.Errorf("%s.format: %q is not supported (use parquet, arrow, delta, csv, mtx or jsonl)", spec.Key, spec.Format)
	case spec.picksColumns() && (spec.Row == none || spec.Col == none):
		return nil, fault.Job.Errorf("%s.columns needs both row and col", spec.Key)
	}
	if spec.Source == nil {
		spec.Source = store.Local{}
	}
	t := &Table{spec: spec, format: format, ledger: env.Memory, json: newJSONSet(spec, format), shared: map[int]*sharedFile{}}
	t.footerLedger = env.Memory.Limit()
	if format == option.Delta {
		t.format, t.isDelta = option.Parquet, true
	}
	return t, nil
}

// borrowHeap lets the heap use the ledger's free memory until repay is called. The context ends if that is too little.
func (t *Table) borrowHeap(ctx context.Context) (_ context.Context, repay func()) {
	return t.ledger.Lend(ctx, "the list of "+t.spec.Key+"'s files and their metadata", fewerFiles)
}

// columnNames returns the names of the columns in use, or none unless both ids are picked
// by name: a position might pick the value's partition key as an id too.
func (s Spec) columnNames() [roles]string {
	if s.Row.Name == "" || s.Col.Name == "" {
		return [roles]string{}
	}
	return [roles]string{s.Row.Name, s.Col.Name, s.Value.Name}
}

// list finds the files. The names of the columns, where known, decide the partition keys' types.
func (t *Table) list(ctx context.Context, env work.Env, names [roles]string) ([]lake.File, error) {
	spec := t.spec
	files, err := lake.List(ctx, env, spec.Source, lake.Spec{
		Key: spec.Key, Paths: spec.Paths, Delta: t.isDelta, Partitions: spec.Partitions, Version: spec.Version,
		Row: names[rowRole], Col: names[colRole], Value: names[valueRole], Warn: func(warning string) { spec.warnf("%s", warning) },
	})
	if err != nil {
		return nil, fmt.Errorf("%s.path: %w", spec.Key, err)
	}
	return files, nil
}

// readSchemas opens each file for its summary, and the memory that scanning it takes.
func (t *Table) readSchemas(ctx context.Context, env work.Env) error {
	openers := max(1, min(env.Threads, maxFooters))
	if slices.ContainsFunc(t.spec.Paths, store.IsURL) {
		openers = bucketOpeners
	}
	t.summaries, t.schemas = make([]summary, len(t.Files)), make([]*text.Schema, len(t.Files))
	t.text = t.newTextSet()
	needs, footerSizes, footers := make([]int64, openers), make([]int64, openers), semaphore.NewWeighted(maxFooters)
	headers := make([]header, len(t.Files))
	var excused struct {
		sync.Mutex // also lets one probe run at a time
		index      int
		err        error // of the first file that has neither rows nor the columns
	}
	err := work.Each(ctx, openers, len(t.Files), func(ctx context.Context, worker, i int) error {
		pass := &footerPass{gate: footers}
		defer pass.release()
		file, err := t.openContent(ctx, i, pass)
		if err != nil {
			return err
		}
		defer file.close()
		footerSizes[worker] = max(footerSizes[worker], file.heapBytes())
		if err := file.findColumns(t.spec); err != nil {
			excused.Lock()
			defer excused.Unlock()
			if err = inFile(file.path, err); t.hasRows(ctx, file) {
				return err
			}
			if excused.err == nil || i < excused.index {
				excused.index, excused.err = i, err
			}
			t.summaries[i].layout = unique.Make(blankLayout)
			return nil
		}
		t.summaries[i], headers[i] = file.summary, file.header()
		if l := file.layout.Value(); slices.ContainsFunc(l.used(), func(c boundColumn) bool { return !c.typeless && !isScannable(c.Field) }) {
			return nil // it is never scanned: it has no rows, or is refused
		}
		needs[worker] = max(needs[worker], file.content.ScanMemory(file.columns)+file.footerBytes())
		return nil
	})
	if err != nil {
		return err
	}
	if excused.err != nil && !slices.ContainsFunc(t.summaries, func(s summary) bool { return !s.layout.Value().blank }) {
		return excused.err
	}
	t.scanMemory, t.largestFooter = slices.Max(needs), slices.Max(footerSizes)
	return t.reconcile(ctx, headers)
}
