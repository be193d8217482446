package block

import "context"

// Rows is consecutive non-empty rows of a matrix, in compressed sparse row form.
type Rows struct {
	IDs    []uint32 // row ordinals, ascending
	Ends   []uint32 // row i ends at entry Ends[i], and the first starts at 0
	Cols   []uint32 // column ordinals
	Values []uint64 // int64 or float64 words; empty in an all-ones matrix
}

// Span returns the entries of row i as a range of Cols and Values.
func (r *Rows) Span(i int) (start, end int) { return r.Start(i), int(r.Ends[i]) }

// Start returns the number of entries in the first i rows.
func (r *Rows) Start(i int) int {
	if i == 0 {
		return 0
	}
	return int(r.Ends[i-1])
}

// Sink receives a matrix from several workers at once.
//
// The matrix is cut into tasks, numbered in row order from 0 without gaps and
// started in that order. One worker makes all the calls of a task: any number
// of Write, then Done. So a sink may hold back a later task until the earliest
// one is done. A worker's slices are valid only during the call.
type Sink interface {
	// Write takes the task's next rows, which always have values. A long row
	// may come in pieces, across tasks too: skipped is the number of the first
	// row's entries in earlier pieces.
	Write(ctx context.Context, worker, task int, rows *Rows, skipped int64) error
	Done(ctx context.Context, worker, task int) error
}
