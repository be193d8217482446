package survey

import (
	"context"
	"errors"
	"fmt"

	"github.com/sage-pipe/sage-pipe/connectors/ingest"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/operand"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// Findings describe a table, or a block file.
type Findings struct {
	Files     int
	Bytes     int64
	Fields    []column.Field // of a table's first file
	BlockFile *block.File    // set for a block file, whose blocks can no longer be read
	Table     *table.Table   // set for a table whose matrix could be told
	Matrix    *Matrix        // set with either
}

// Matrix is a survey, with the ids that it names.
type Matrix struct {
	*Survey
	Entries, EntriesRead, SkippedNulls int64
	RowIDs, ColIDs                     IDs
}

// IDs is the ids of an axis that a survey names: the least, the greatest and the heaviest.
type IDs struct {
	Type  string
	Spelt map[uint32]string // by ordinal, as messages show them
}

func spell(d Degrees, idType string, describe func(ordinal uint32) string) IDs {
	ids := IDs{idType, map[uint32]string{d.First: describe(d.First), d.Last: describe(d.Last)}}
	for _, line := range d.Heaviest {
		ids.Spelt[line.Ordinal] = describe(line.Ordinal)
	}
	return ids
}

// Inspect surveys what a node's paths hold.
func Inspect(ctx context.Context, s *session.Session, node *graph.Table, blockSize int) (Findings, error) {
	s.Stage("open")
	file := openIfBlocks(ctx, s.Store, node.Spec.Paths)
	if file == nil {
		return inspectTable(ctx, s, node, blockSize)
	}
	defer func() { _ = file.Close() }() // it was only read
	found, err := inspectBlocks(ctx, s, node, file)
	if err != nil {
		return found, fmt.Errorf("%s: %w", node.Spec.Paths[0], err)
	}
	return found, nil
}

// openIfBlocks returns nil unless the paths name one block file. What is wrong with them shows when they are read as a table.
func openIfBlocks(ctx context.Context, from store.Store, paths []string) store.File {
	if len(paths) != 1 {
		return nil
	}
	object, err := from.Stat(ctx, paths[0])
	if err != nil || object.Size == 0 {
		return nil
	}
	file, err := from.Open(ctx, object)
	if err != nil {
		return nil
	}
	if !block.HasMagic(file) {
		_ = file.Close() // it was only read
		return nil
	}
	return file
}

func inspectBlocks(ctx context.Context, s *session.Session, node *graph.Table, file store.File) (found Findings, err error) {
	if node.Spec.Row != (table.Column{}) {
		return found, fault.Job.Errorf("a block file has no columns to pick (leave out %s.columns)", node.Key())
	}
	f, err := block.Open(file, file.Size())
	if err != nil {
		return found, err
	}
	refund, err := ingest.ChargeIndex(s.Env.Memory, len(f.Index))
	if err != nil {
		return found, err
	}
	defer refund()
	survey, err := Take(ctx, s.Env, f, s.Stage("count"))
	if err != nil {
		return found, err
	}
	ordinal := func(o uint32) string { return fmt.Sprint(o) }
	return Findings{Files: 1, Bytes: file.Size(), BlockFile: f, Matrix: &Matrix{
		Survey: survey, Entries: f.Entries, EntriesRead: f.Entries,
		RowIDs: spell(survey.Rows, "ordinal", ordinal), ColIDs: spell(survey.Cols, "ordinal", ordinal),
	}}, nil
}

func inspectTable(ctx context.Context, s *session.Session, node *graph.Table, blockSize int) (Findings, error) {
	d, err := table.Describe(ctx, s.Env, operand.Spec(s, node))
	if err != nil {
		return Findings{}, err
	}
	found := Findings{Files: d.Files, Bytes: d.Bytes, Fields: d.Fields}
	g := graph.Graph{Result: graph.Ref{Node: node}, Tables: []*graph.Table{node}, BlockSize: blockSize}
	tables, err := operand.OpenTables(ctx, s, g)
	if errors.Is(err, table.ErrUnclearColumns) {
		return found, nil
	} else if err != nil {
		return found, err
	}
	defer tables.Close()
	if err := tables.Read(ctx); err != nil {
		return found, err
	}
	if err := tables.Sort(ctx); err != nil {
		return found, err
	}
	m := tables.Matrix(graph.Positions(g.Result))
	survey, err := Take(ctx, s.Env, m.Blocks, s.Stage("count"))
	if err != nil {
		return found, err
	}
	rows, cols := m.Rows.IDs, m.Cols.IDs
	found.Table, found.Matrix = tables.Table(node), &Matrix{
		Survey: survey, Entries: m.Blocks.Entries, EntriesRead: tables.EntriesRead(node), SkippedNulls: tables.Skipped().Nulls,
		RowIDs: spell(survey.Rows, rows.Type().String(), rows.Describe), ColIDs: spell(survey.Cols, cols.Type().String(), cols.Describe),
	}
	return found, nil
}
