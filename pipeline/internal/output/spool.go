package output

import (
	"cmp"
	"context"
	"slices"
	"sort"
	"sync"

	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// spooledBytes is the most that an entry takes in a spool.
const spooledBytes = 20

// A spool is a sink that keeps the rows of several slices in scratch, until each slice is written.
type spool struct {
	file   *scratch.File
	slices []engine.Share

	mu                    sync.Mutex
	batches               map[int64][]spooledBatch // by the slice's first row
	mostRows, mostEntries int
}

// A spooledBatch is the rows of one write that lie in one slice.
type spooledBatch struct {
	offset, skipped     int64
	task, rows, entries int
}

func newSpool(space *scratch.Space, slices []engine.Share) *spool {
	return &spool{file: space.NewFile(), slices: slices, batches: map[int64][]spooledBatch{}}
}

func (s *spool) Write(_ context.Context, _, task int, rows *block.Rows, skipped int64) error {
	for first := 0; first < len(rows.IDs); skipped = 0 {
		slice := s.slices[sort.Search(len(s.slices), func(i int) bool { return s.slices[i].Next > int64(rows.IDs[first]) })]
		next := sort.Search(len(rows.IDs), func(i int) bool { return int64(rows.IDs[i]) >= slice.Next })
		start, end := rows.Start(first), rows.Start(next)
		part := block.Rows{IDs: rows.IDs[first:next], Ends: rows.Ends[first:next], Cols: rows.Cols[start:end], Values: rows.Values[start:end]}
		extent, err := s.file.Append(sections(&part)...)
		if err != nil {
			return err
		}
		s.mu.Lock()
		s.batches[slice.First] = append(s.batches[slice.First], spooledBatch{extent.Offset, skipped, task, next - first, end - start})
		s.mostRows, s.mostEntries = max(s.mostRows, next-first), max(s.mostEntries, end-start)
		s.mu.Unlock()
		first = next
	}
	return nil
}

func (s *spool) Done(context.Context, int, int) error { return nil }

// replay sends a slice's rows to a sink, in order and as one task.
func (s *spool) replay(ctx context.Context, ledger *memory.Ledger, slice engine.Share, sink block.Sink) error {
	arena := ledger.NewArena()
	defer arena.Free()
	ids, ends := memory.Make[uint32](arena, s.mostRows), memory.Make[uint32](arena, s.mostRows)
	cols, values := memory.Make[uint32](arena, s.mostEntries), memory.Make[uint64](arena, s.mostEntries)
	if err := arena.Err(); err != nil {
		return err
	}
	batches := s.batches[slice.First]
	slices.SortStableFunc(batches, func(a, b spooledBatch) int { return cmp.Compare(a.task, b.task) })
	for _, b := range batches {
		rows := block.Rows{IDs: ids[:b.rows], Ends: ends[:b.rows], Cols: cols[:b.entries], Values: values[:b.entries]}
		if err := cmp.Or(context.Cause(ctx), s.file.Read(b.offset, sections(&rows)...)); err != nil {
			return err
		}
		start := rows.Ends[b.rows-1] - uint32(b.entries) // the ends still count the entries of earlier slices
		for i := range rows.Ends {
			rows.Ends[i] -= start
		}
		if err := sink.Write(ctx, 0, 0, &rows, b.skipped); err != nil {
			return err
		}
	}
	return sink.Done(ctx, 0, 0)
}

func sections(rows *block.Rows) [][]byte {
	return [][]byte{memory.Bytes(rows.IDs), memory.Bytes(rows.Ends), memory.Bytes(rows.Cols), memory.Bytes(rows.Values)}
}
