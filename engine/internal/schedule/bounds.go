package schedule

import (
	"cmp"
	"math"
	"slices"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/engine/internal/count"
	"github.com/sage-pipe/sage-pipe/engine/internal/spill"
)

// bounds derives, from the counts, how large rows and tasks can get under one method.
type bounds struct {
	*Spec
	counts       *count.Totals
	longMaskRows []uint32 // the rows of the mask that span blocks, ascending
	sharedWork   int64    // a row with more is shared between workers

	method Method
	panels int64 // 0 while right is not cut yet
}

func newBounds(spec *Spec, counts *count.Totals) bounds {
	b := bounds{Spec: spec, counts: counts, sharedWork: spec.Tuning.SharedWork}
	if spec.Ablation.NoBlockAllocation {
		b.sharedWork = math.MaxInt64
	}
	for i, mask := 0, spec.Rule.Mask; mask != nil && i < len(mask.Index); i++ {
		if mask.Continues(i+1) && !mask.Continues(i) {
			b.longMaskRows = append(b.longMaskRows, mask.Index[i].FirstRow)
		}
	}
	return b
}

// normBytes returns what a panel spends on the norm of each of its columns.
func (b *bounds) normBytes() int64 {
	if b.method == ColumnPanels && b.NormsInScratch {
		return 8
	}
	return 0
}

// rowEntries returns the room that a row of the given work needs in the output buffer.
func (b *bounds) rowEntries(work int64) int64 {
	if b.Rule.Mask != nil {
		return work // the entries under a mask are copied before they are summed
	}
	return min(work, b.Right.Cols)
}

// spilledEntries returns the room that a row of the given work needs for merging its runs.
func (b *bounds) spilledEntries(work int64) int64 {
	cols := b.Right.Cols
	switch {
	case b.method != ColumnPanels && b.OrderMatters():
		return min(work, 2*cols) // its sums, and as many products before those are added to them
	case b.method != ColumnPanels:
		return min(work, cmp.Or(b.panels, int64(len(b.counts.RightBlocks)))*cols)
	case b.Rule.TopK > 0:
		return min(work, cols, cmp.Or(b.panels, mostColumnPanels)*min(b.Rule.TopK, cols))
	}
	return min(work, cols)
}

// mostSpilled bounds the partial sums that all rows spill.
func (b *bounds) mostSpilled() float64 {
	return min(float64(b.counts.Work), float64(b.counts.Rows)*float64(b.spilledEntries(b.counts.MostInRow)))
}

// isLongBlock reports whether all rows of a block of left are long, whatever their work.
func (b *bounds) isLongBlock(i int) bool {
	return b.Left.IsPiece(i) || b.Ablation.NoPartialAggregation
}

// isLongWork reports whether the given work makes a row long.
func (b *bounds) isLongWork(s Split, work int64) bool {
	return work > b.sharedWork || b.rowEntries(work) > int64(s.Row) || s.Merge > 0 && b.spilledEntries(work) > int64(s.Merge)
}

// hasLongMask reports whether a row of the mask spans blocks, which makes that row of the product long.
func (b *bounds) hasLongMask(row uint32) bool {
	_, found := slices.BinarySearch(b.longMaskRows, row)
	return found
}

func (b *bounds) hasPieces() bool {
	for i := range b.Left.Index {
		if b.Left.IsPiece(i) {
			return true
		}
	}
	return false
}

func (b *bounds) hasLongRows(s Split) bool {
	for i, counts := range b.counts.Blocks {
		if b.isLongBlock(i) || b.isLongWork(s, counts.MostInRow) {
			return true
		}
	}
	return len(b.longMaskRows) > 0 || b.counts.MayOverflow > 0
}

// taskWork returns the work to aim for in a task.
func (b *bounds) taskWork() int64 {
	if b.Ablation.NoBlockAllocation {
		return 1
	}
	const tasksPerThread, mostTasks = 16, 1 << 17
	size := min(fullTask, max(smallTask, b.counts.Work/int64(tasksPerThread*b.Threads)))
	return max(size, b.counts.Work/mostTasks)
}

// leastChecked returns the work up to which a task that may overflow takes the rows after it too. Each
// such task may cost a sort of its own and a place in the table, so they must not be tiny or too many.
func (b *bounds) leastChecked() int64 {
	const mostChecked = 1 << 12
	if b.counts.MayOverflow <= mostChecked {
		return min(b.taskWork(), smallTask)
	}
	return min(b.taskWork(), max(smallTask, b.counts.Work/mostChecked))
}

// taskTableSize bounds the bytes of all tasks, by adding up the cuts that each reason can cause.
func (b *bounds) taskTableSize(s Split) int64 {
	work := b.counts.Work
	cuts := 2*work/b.taskWork() + 2*min(b.counts.MayOverflow, 2*work/b.leastChecked()+1)
	if s.Merge > 0 {
		cuts += (2*int64(b.mostSpilled()) + b.Rows.Next - b.Rows.First) / int64(s.Merge)
	}
	if b.Rule.Mask != nil {
		cuts += int64(len(b.Rule.Mask.Index))
	}
	if b.isLongWork(s, b.counts.MostInRow) {
		cuts += 2 * work / min(int64(s.Row), b.sharedWork)
	}
	tasks := min(cuts, b.counts.Rows) + int64(len(b.Left.Index))
	if !b.OrderMatters() {
		tasks += piecesPerSharedWork * work / b.sharedWork
	}
	// The workers keep a trail for each task.
	return tasks * int64(unsafe.Sizeof(Task{})+unsafe.Sizeof(spill.Trail{}))
}
