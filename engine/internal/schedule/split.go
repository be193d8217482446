package schedule

import (
	"math"
	"sort"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/engine/internal/spill"
	"github.com/sage-pipe/sage-pipe/internal/radix"
)

// Split is the division of memory, after the paper's equation 2: each worker has a
// block of left and an output buffer of α × the largest row, and right takes the rest.
type Split struct {
	Workers int
	Row     int   // the most entries of one row that the output buffer holds
	Batch   int   // the entries that collect in the output buffer before they are passed on
	Merge   int   // the most partial sums that a task may spill; 0 with [WholeRight]
	Dense   bool  // the dense accumulator fits
	Sorter  int64 // the bytes for merging long rows
}

// LookupBatch is how many entries of left a worker looks up in right at a time.
const LookupBatch = 1 << 11

const (
	fullBatch  = 3 << 13 // stays in the L2 cache on its way to the sink, and with the row that fills it mostly makes one page
	smallBatch = 16
	// Fewer workers are better than workers whose output buffers hold fewer entries than this.
	leastRow = 1 << 16
	// A larger merge buffer would only help rows that are nearly long anyway.
	fullMerge  = 1 << 20
	fullSorter = 16 << 20 // bytes for each worker that merges long rows
	// In ample rows. A dense accumulator that is wider would slow the short rows down.
	widestCarry = 4
)

// splitMemory divides a budget between the workers, the table of tasks and the sort of long rows.
func splitMemory(b bounds, budget int64) Split {
	s := sizeWorkers(b, budget)
	budget -= min(budget/2, 4*b.taskTableSize(s)) // smaller buffers will mean more tasks
	if s = sizeWorkers(b, budget); b.hasLongRows(s) {
		oneWorker := radix.Source{Values: true, Chunks: []int{s.Batch}}.WorkerMemory(s.Batch)
		sorter := max(oneWorker, min(budget/3, int64(s.Workers)*fullSorter))
		s = sizeWorkers(b, budget-sorter)
		s.Sorter = sorter
	}
	return s
}

// sizeWorkers returns as many workers as the budget gives useful buffers, and at least one.
func sizeWorkers(b bounds, budget int64) Split {
	largestRow := b.rowEntries(b.counts.MostInRow)
	wanted := int(max(min(largestRow, b.Tuning.AmpleRow), int64(math.Ceil(b.Alpha*float64(largestRow)))))
	cols := b.Right.Cols
	if b.CarriesLongRows() && b.hasPieces() { // the sums of all pieces of a row share the buffer
		wanted = max(wanted, int(min(cols, b.counts.Work, b.Tuning.AmpleRow)))
	}
	// A carried row that outgrows the buffer sorts all its further products, so it is worth a buffer as wide as right.
	wantsWholeRow := b.CarriesLongRows() && b.method == WholeRight && int64(wanted) < cols &&
		cols <= min(b.counts.MostInRow, widestCarry*b.Tuning.AmpleRow)
	sized := func(workers int) Split {
		each := budget / int64(workers)
		s := Split{Workers: workers, Batch: int(min(fullBatch, max(smallBatch, each/256)))}
		if b.method != WholeRight {
			s.Merge = int(min(fullMerge, max(smallBatch, each/2/spill.MergerMemory(1))))
		}
		dense := cols <= b.Tuning.DenseCols && kernel.Config{Dense: true, Cols: cols}.Memory() <= each/3
		withRow := func(row int) Split {
			// A row as wide as right may have any number of products, which only the dense accumulator takes.
			s.Row, s.Dense = row, dense || int64(row) >= cols
			return s
		}
		if whole := withRow(int(cols)); wantsWholeRow && workerSize(b, whole) <= each/2 {
			return whole
		}
		return withRow(max(1, sort.Search(wanted, func(row int) bool { return workerSize(b, withRow(row+1)) > each })))
	}
	for workers := b.Threads; workers > 1; workers-- {
		if s := sized(workers); s.Row >= min(wanted, leastRow, int(b.Tuning.AmpleRow)) && int64(workers)*workerSize(b, s) <= budget {
			return s
		}
	}
	return sized(1)
}

// splitSize returns the bytes of everything but right.
func splitSize(b bounds, s Split) int64 {
	return int64(s.Workers)*workerSize(b, s) + s.Sorter + b.taskTableSize(s)
}

// workerSize returns the bytes of one worker's buffers. It must match what package worker allocates.
func workerSize(b bounds, s Split) int64 {
	sizes := room(b, s)
	// While a panel is loaded, the worker's slot in the left buffer is free, and its bytes serve to read right.
	slot := max(b.Left.BufferSize(), b.Right.BufferSize())
	terms := 24 * (sizes.Terms + 1)
	output := 12*(s.Row+s.Batch+kernel.Slack) + 16*s.Batch
	return int64(slot+terms+output) + kernelConfig(b, s).Memory() + spill.MergerMemory(s.Merge) + b.Rule.Memory(sizes) + b.Rule.SifterMemory()
}

func kernelConfig(b bounds, s Split) kernel.Config {
	return kernel.Config{
		Semiring: b.Semiring, Float: b.Left.Float, Cols: b.Right.Cols, MaxRow: s.Row, Dense: s.Dense,
		NeverIdentity: b.Semiring == kernel.PlusTimes && b.Left.Solid && b.Right.Solid,
	}
}

func room(b bounds, s Split) selection.Room {
	return selection.Room{
		Cols: b.Right.Cols, Terms: max(b.counts.LongestLeft, min(LookupBatch, s.Batch)),
		Entries: max(s.Row, s.Batch), Marks: 256 * s.Batch,
	}
}
