package worker

import (
	"math/bits"
	"sort"
	"sync"

	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/engine/internal/spill"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// colBits returns the bits that the column takes in a key, which is row<<colBits | column.
func colBits(s *schedule.Schedule) int { return bits.Len64(uint64(s.Right.Cols - 1)) }

// rowStart returns the position of the first of the sorted keys whose row is at least the given one.
func rowStart(keys []uint64, row uint64, colBits int) int {
	return sort.Search(len(keys), func(i int) bool { return keys[i]>>colBits >= row })
}

// keyedStore keeps the partial sums of long rows in scratch, as keys and values.
type keyedStore struct {
	space *scratch.Space

	mu      sync.Mutex
	file    *scratch.File
	chunks  map[int][]chunk // by task, in the order made
	spilled int64           // the bytes that are here for want of memory, and not because a row is shared
}

// A chunk is the keyed sums of one append.
type chunk struct {
	spill.Record
	entries int
}

// keyedSums are all the partial sums of the rows from firstRow to lastRow.
type keyedSums struct {
	file              *scratch.File
	chunks            []chunk
	firstRow, lastRow uint32
}

func (s *keyedStore) append(task int, keys, values []uint64, spilled bool) error {
	s.mu.Lock()
	if s.file == nil {
		s.file, s.chunks = s.space.NewFile(), map[int][]chunk{}
	}
	s.mu.Unlock()
	record, err := spill.Write(s.file, memory.Bytes(keys), memory.Bytes(values))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.chunks[task] = append(s.chunks[task], chunk{record, len(keys)})
	if spilled {
		s.spilled += 16 * int64(len(keys))
	}
	return err
}

// has reports whether a task has appended anything.
func (s *keyedStore) has(task int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.chunks[task]) > 0
}

// take removes and returns the sums of tasks first to next-1, which have the given rows.
func (s *keyedStore) take(first, next int, firstRow, lastRow uint32) keyedSums {
	sums := keyedSums{file: s.file, firstRow: firstRow, lastRow: lastRow}
	for task := first; task < next; task++ {
		sums.chunks = append(sums.chunks, s.chunks[task]...)
		delete(s.chunks, task)
	}
	return sums
}

// close frees the scratch. A later append starts a new file.
func (s *keyedStore) close() {
	if s.file != nil {
		s.file.Close()
		s.file = nil
	}
}
