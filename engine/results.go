package engine

import (
	"fmt"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
)

// Layout is what a [Schedule] will take when it runs.
type Layout struct {
	Products int64
	Work     int64 // the products, or with a mask an upper bound on those that lie under it
	Workers  int
	Panels   int
	ByColumn bool // the panels are cut by column
	// The bytes of memory for right's largest panel, and for all workers.
	RightMemory, WorkerMemory int64
	// Bounds on the bytes of scratch: for the partial sums that wait for the last
	// panel, and for all else, which is left cut by panel and long rows being merged.
	MostSpilled, OtherScratch int64

	// Pruned says that a search will skip the products that cannot reach the selection. Panels and MostSpilled are then
	// estimates, as are the products that it forms, the result's entries (on the high side), and the share of its time that goes into loading right.
	Pruned          bool
	Formed, Entries int64
	SetupShare      float64
}

// Stats describe a finished multiplication.
type Stats struct {
	Float        bool // the values were float64, not int64
	Products     int64
	Panels       int
	ByColumn     bool // the panels were cut by column
	SpilledBytes int64
	Workers      int
	SharedPieces int64 // pieces of rows that span blocks, or have too many products for one task
	Overflows    int64 // times that a row overflowed the output buffer
	Kernels      kernel.Usage
	Pruned       bool
	Formed       int64 // the pairs of entries that were multiplied, or tested against a mask or a bound
}

// OverflowError reports an entry of the product that does not fit in int64.
type OverflowError struct{ Row, Col uint32 }

func (e *OverflowError) Error() string {
	return fmt.Sprintf("the entry at row ordinal %d, column ordinal %d overflows int64", e.Row, e.Col)
}
