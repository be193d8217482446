// Package generate writes random matrices, in memory that does not grow with their size.
package generate

import (
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/rmat"
	"github.com/sage-pipe/sage-pipe/internal/work"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// Matrix is the first entries that a generator draws.
type Matrix struct {
	Source  *rmat.Generator
	Entries int64
	Permute bool // scatter the heavy rows and columns over all ids
	Weights bool // add a column of values
}

const (
	drawnEntries = 1 << 15                        // in a task: a full page of each column
	drawnMemory  = drawnEntries * (8 + 4 + 8 + 8) // of a worker's [column.Rows]
)

// Write publishes the matrix, with a record for each entry.
func Write(ctx context.Context, s *session.Session, output dataset.Options, m Matrix) (dataset.Stats, error) {
	env, budget := s.Env, execute.OutputBudget(s.Env)
	output.Store = s.Store
	env.Threads = env.Workers(budget, drawnMemory)
	schema := dataset.Schema{Row: column.Int, Col: column.Int, Float: true, Shuffled: true, NoValues: !m.Weights}
	writer, err := dataset.Create(ctx, env, output, schema, budget)
	if err != nil {
		return dataset.Stats{}, err
	}
	defer writer.Close()
	arena := env.Memory.NewArena()
	defer arena.Free()
	buffers := make([]column.Rows, writer.MaxWorkers())
	for i := range buffers {
		buffers[i] = oneEntryRows(arena)
	}
	if err := arena.Err(); err != nil {
		return dataset.Stats{}, err
	}

	total, advance := m.Entries, s.Stage("generate")
	err = work.Each(ctx, len(buffers), int((total-1)/drawnEntries+1), func(ctx context.Context, worker, task int) error {
		first := int64(task) * drawnEntries
		rows := m.draw(uint64(first), min(drawnEntries, total-first), buffers[worker])
		if err := writer.Write(ctx, worker, task, &rows); err != nil {
			return err
		}
		advance(first+int64(len(rows.Values)), total)
		return writer.Done(ctx, worker, task)
	})
	if err != nil {
		return dataset.Stats{}, err
	}
	s.Stage("publish")
	return writer.Publish(ctx)
}

// oneEntryRows returns room for a task's entries, each in a row of its own.
func oneEntryRows(arena *memory.Arena) column.Rows {
	words := func() []uint64 { return memory.Make[uint64](arena, drawnEntries) }
	rows := column.Rows{
		IDs: column.IDs{Words: words()}, Ends: memory.Make[uint32](arena, drawnEntries),
		Cols: column.IDs{Words: words()}, Values: words(),
	}
	for i := range rows.Ends {
		rows.Ends[i] = uint32(i + 1)
	}
	return rows
}

// draw returns n entries from first on, in the memory of rows.
func (m Matrix) draw(first uint64, n int64, rows column.Rows) column.Rows {
	rows.IDs.Words, rows.Ends, rows.Cols.Words, rows.Values = rows.IDs.Words[:n], rows.Ends[:n], rows.Cols.Words[:n], rows.Values[:n]
	m.Source.Positions(first, rows.IDs.Words, rows.Cols.Words)
	if m.Permute {
		m.Source.Permute(rows.IDs.Words)
		m.Source.Permute(rows.Cols.Words)
	}
	if m.Weights {
		m.Source.Weights(first, memory.Cast[float64](rows.Values))
	}
	return rows
}
