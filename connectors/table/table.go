// Package table reads a set of files as one stream of matrix entries.
//
// [Open] lists the files and reads their schemas. The table is then cut into
// parts, in file order, that workers scan independently, each with its own
// [Scanner]. A file is open only while a scanner is at it.
//
// Files may differ in format, column order and types, as long as their ids are
// of one kind. Slices passed to a callback are valid only during the call, and
// must not be changed.
//
// Delimited text declares no types, so a table starts with the narrowest that
// its first lines allow. When a scan fails, [Table.Mend] says whether to widen
// them and start again. After the last part comes [Table.Verify].
package table

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/sage-pipe/sage-pipe/connectors/lake"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/text"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Column picks a column by name, or by its position from 1. The zero value picks none.
type Column struct {
	Name     string
	Position int
}

// Spec says where a matrix is and how to read it.
type Spec struct {
	Key                                  string       // the matrix's key in the job, such as "left", for messages
	Source                               store.Source // nil for the local file system
	Paths                                []string
	Partitions                           map[string][]string
	Version                              *int64 // of a Delta table
	Format                               string // "parquet", "arrow", "delta", "csv", "mtx", or "" to tell from each file
	Row, Col, Value                      Column
	Delimiter, Encoding, Decimal, IDType string // of text; empty to tell from each file
	Header                               *bool
	SkipNulls                            bool
	IgnoreValues                         bool // read positions alone, whatever the value column holds
}

// Table is a set of files whose columns have been found. It holds nothing that
// needs closing, and is safe for concurrent use.
type Table struct {
	// The types of the ids: Int, Uint (if any file has uint64), String, Binary or UUID.
	// Floats and decimals count as Int, but see [IDs.Unsigned].
	RowType, ColType            column.Type
	RowName, ColName, ValueName string // as the first file spells them
	// Untyped ids are of the null type in every file. There are none, so their type may be set to any.
	RowUntyped, ColUntyped bool
	// Ids that adapt are all from delimited text, so their type may be set to String before any scan.
	RowAdapts, ColAdapts bool
	OneTextColumn        bool // holds both ids, which must then be of one type
	HasValues            bool
	Float                bool // some file's values are floats or decimals; set it to scan any values as floats
	Files                []lake.File

	spec       Spec
	summaries  []summary // one for each of Files
	ledger     *memory.Ledger
	text       *text.Set
	schemas    []*text.Schema // one for each of Files; nil unless it is text
	partEnds   []int          // file i's parts end at partEnds[i]
	scanMemory int64
	skipped    []atomic.Int64 // by part

	mu     sync.Mutex
	shared map[int]*sharedFile
}

// IDs is the ids of a batch: Words or Strings.
type IDs struct {
	column.IDs
	// Unsigned says that the words are uint64, not int64. It is set for a
	// uint64 column, and for just those batches of a decimal column that hold an
	// id beyond int64. So it may differ between batches, and may be set in a
	// table of type Int, whose ids are then uint64 after all.
	Unsigned bool
}

// Entries is a batch of at least one and at most [column.BatchLen] entries.
type Entries struct {
	Len      int
	Row, Col IDs
	Values   []uint64 // int64, or float64 bits if Table.Float; nil without a value column
	// Where names entry i's file and row, counted from 1.
	Where func(i int) string
}

const bucketOpeners = 32 // they mostly wait, so they need not match the threads

// Open lists a matrix's files, and checks that each has the columns, with types that agree.
func Open(ctx context.Context, env work.Env, spec Spec) (*Table, error) {
	return open(ctx, env, spec, nil)
}

// open stops short of finding the columns if it has a description to fill.
func open(ctx context.Context, env work.Env, spec Spec, d *Description) (*Table, error) {
	if err := spec.check(); err != nil {
		return nil, err
	}
	if spec.Source == nil {
		spec.Source = store.Local{}
	}
	t := &Table{spec: spec, ledger: env.Memory, shared: map[int]*sharedFile{}}
	if spec.Format == "delta" {
		t.spec.Format = "parquet"
	}
	ctx, repay := env.Memory.Lend(ctx, "the list of "+spec.Key+"'s files and their metadata", fewerFiles)
	defer repay()
	var names [roles]string
	if d != nil {
		if err := t.listFiles(ctx, env, spec.Format == "delta", names); err != nil {
			return nil, err
		}
		return nil, t.describe(ctx, d)
	}
	if spec.Row.Name != "" && spec.Col.Name != "" { // a position might pick the value's key as an id too
		names = [roles]string{spec.Row.Name, spec.Col.Name, spec.Value.Name}
	}
	err := t.list(ctx, env, spec.Format == "delta", names)
	if key, ok := errors.AsType[*keyAsValueError](err); ok && key.names != names {
		err = t.list(ctx, env, spec.Format == "delta", key.names)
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
	t.skipped = make([]atomic.Int64, parts)
	return t, nil
}

// list finds the files and their schemas. The names of the columns, where known, decide the partition keys' types.
func (t *Table) list(ctx context.Context, env work.Env, delta bool, names [roles]string) error {
	if err := t.listFiles(ctx, env, delta, names); err != nil {
		return err
	}
	return t.readSchemas(ctx, env)
}

func (t *Table) listFiles(ctx context.Context, env work.Env, delta bool, names [roles]string) (err error) {
	spec := t.spec
	if t.Files, err = lake.List(ctx, env, spec.Source, lake.Spec{
		Key: spec.Key, Paths: spec.Paths, Delta: delta, Partitions: spec.Partitions, Version: spec.Version,
		Row: names[rowRole], Col: names[colRole], Value: names[valueRole],
	}); err != nil {
		return fmt.Errorf("%s.path: %w", spec.Key, err)
	}
	return nil
}

// readSchemas opens each file for its summary, and the memory that scanning it takes.
func (t *Table) readSchemas(ctx context.Context, env work.Env) error {
	openers := max(1, min(env.Threads, maxFooters))
	if slices.ContainsFunc(t.spec.Paths, store.IsURL) {
		openers = bucketOpeners
	}
	t.summaries, t.schemas = make([]summary, len(t.Files)), make([]*text.Schema, len(t.Files))
	t.text = newTextSet(t.spec)
	needs, footers := make([]int64, openers), semaphore.NewWeighted(maxFooters)
	err := work.Each(ctx, openers, len(t.Files), func(ctx context.Context, worker, i int) error {
		var held int64
		defer func() { footers.Release(held) }()
		file, err := t.openFile(ctx, i, func(in store.File) error {
			weight := footerWeight(in)
			if err := footers.Acquire(ctx, weight); err != nil {
				return err
			}
			held = weight
			return nil
		})
		if err != nil {
			return err
		}
		defer file.close()
		t.summaries[i] = file.summary
		needs[worker] = max(needs[worker], file.content.ScanMemory(file.columns)+file.footerBytes())
		return nil
	})
	t.scanMemory = slices.Max(needs)
	return err
}

func (s Spec) check() error {
	_, known := formats[s.Format]
	switch none := (Column{}); {
	case len(s.Paths) == 0:
		return fault.Job.Errorf("%s.path names no file", s.Key)
	case s.Format != "" && s.Format != "delta" && !known:
		return fault.Job.Errorf("%s.format: %q is not supported (use parquet, arrow, delta, csv or mtx)", s.Key, s.Format)
	case s.picksColumns() && (s.Row == none || s.Col == none):
		return fault.Job.Errorf("%s.columns needs both row and col", s.Key)
	}
	return nil
}

func (s Spec) picksColumns() bool { return [roles]Column{s.Row, s.Col, s.Value} != [roles]Column{} }

// Parts returns the number of pieces that can be scanned independently.
func (t *Table) Parts() int { return len(t.skipped) }

// ScanMemory estimates the most bytes that one [Scanner] takes from its ledger, or holds in a footer.
func (t *Table) ScanMemory() int64 {
	const numbers, strings = 16 * column.BatchLen, column.BatchBytes + 4*column.BatchLen
	need := t.scanMemory + roles*numbers + 4*column.BatchLen
	for _, id := range []column.Type{t.RowType, t.ColType} {
		if t.spec.SkipNulls && id.IsBytes() {
			need += strings
		}
	}
	return need
}

// SkippedNulls returns the number of entries left out for a null, in the parts
// scanned to their end. A part counts once, however often it is scanned.
func (t *Table) SkippedNulls() (total int64) {
	for i := range t.skipped {
		total += t.skipped[i].Load()
	}
	return total
}
