package worker

import (
	"maps"
	"slices"
	"sync"

	"github.com/sage-pipe/sage-pipe/engine/internal/spill"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// shortlist keeps the entries of long rows that may be among the best, until the rows are complete and can be ranked.
type shortlist struct {
	file *scratch.File

	mu     sync.Mutex
	leaves map[int][]shortBatch
}

// A shortBatch is whole rows, or a piece of a single row, laid out as a block.
type shortBatch struct {
	spill.Record
	rows, entries int
	firstRow      uint32
}

func (s *shortlist) add(leaf int, rows *block.Rows) error {
	record, err := spill.Write(s.file, spill.Arrays(rows)...)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.leaves[leaf] = append(s.leaves[leaf], shortBatch{record, len(rows.IDs), len(rows.Cols), rows.IDs[0]})
	return err
}

// batches returns all batches, in the order of their rows and columns.
func (s *shortlist) batches() (all []shortBatch) {
	for _, leaf := range slices.Sorted(maps.Keys(s.leaves)) {
		all = append(all, s.leaves[leaf]...)
	}
	return all
}

// read loads a batch into a buffer.
func (s *shortlist) read(b shortBatch, into block.Rows) (*block.Rows, error) {
	rows := &block.Rows{IDs: into.IDs[:b.rows], Ends: into.Ends[:b.rows], Cols: into.Cols[:b.entries], Values: into.Values[:b.entries]}
	return rows, b.Read(s.file, spill.Arrays(rows)...)
}
