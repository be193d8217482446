package schedule

import (
	"context"

	"github.com/sage-pipe/sage-pipe/engine/internal/buffer"
	"github.com/sage-pipe/sage-pipe/engine/internal/count"
	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/selection"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Schedule is how a multiplication will go. Nothing changes it once it is made.
// If there is no work, it has no workers, panels or tasks.
type Schedule struct {
	Spec
	Counts count.Totals
	Method Method
	Split  Split
	Panels []buffer.Panel
	Tasks  []Task // in row order; each is done once for each panel

	Kernel kernel.Config  // of each worker's accumulator
	Room   selection.Room // the sizes of each worker's buffers for terms and selection
	// NormBytes is what a loaded panel spends on the norm of each of its columns: 0 or 8.
	NormBytes int64
	// Octets is the part of RightMemory that is for [kernel.Terms.Octets]: a byte for each entry, or none.
	Octets int64
	// The bytes of memory for the largest panel, and for all workers.
	RightMemory, WorkerMemory int64
}

// New schedules a multiplication within the memory that is free. Its tasks are allocated from the arena.
func New(ctx context.Context, env work.Env, arena *memory.Arena, spec Spec, counts *count.Counts) (*Schedule, error) {
	s := &Schedule{Spec: spec, Counts: counts.Totals}
	if counts.Work == 0 {
		return s, nil
	}
	b := newBounds(&spec, &counts.Totals)
	c, err := choose(ctx, env, b)
	if err != nil {
		return nil, err
	}
	b.method, b.panels = c.method, int64(len(c.panels))
	s.Method, s.Split, s.Panels = c.method, c.split, c.panels
	s.Kernel, s.Room = kernelConfig(b, c.split), room(b, c.split)
	s.NormBytes, s.WorkerMemory = b.normBytes(), splitSize(b, c.split)
	for _, panel := range c.panels {
		s.RightMemory = max(s.RightMemory, panel.Size(spec.Right)+s.NormBytes*panel.Width())
	}
	if octets := c.panels[0].Entries; s.octetsMayPay() && s.RightMemory+octets+s.WorkerMemory <= spec.Budget(env) {
		s.Octets, s.RightMemory = octets, s.RightMemory+octets
	}
	if s.Tasks, err = cutTasks(ctx, env.Memory, arena, b, c.split, counts); err != nil {
		return nil, err
	}
	return s, nil
}

// Listing an entry's octet takes about as long as one product, and may be in vain.
const productsPerListed = 16

// octetsMayPay reports whether terms will be whole rows of right, each used often enough to list its octets.
func (s *Schedule) octetsMayPay() bool {
	return s.Method == WholeRight && s.Kernel.AddsOctets() && s.Rule.Mask == nil && s.Rule.Triangle == selection.Whole &&
		s.Counts.Work >= productsPerListed*s.Panels[0].Entries
}

// Long rows are merged in groups of about this much work, which bounds their scratch.
const longGroupWork = 1 << 26

// GroupEnd returns the end of the group of tasks that starts at first. A group is finished
// together: its tasks are all long or all not, and it never ends within a row.
func (s *Schedule) GroupEnd(first int) int {
	long, work := s.Tasks[first].Long(), int64(0)
	for i := first + 1; i < len(s.Tasks); i++ {
		work += s.Tasks[i-1].Work
		if s.Tasks[i].Long() != long || long && work > longGroupWork && !s.ContinuesRow(i) {
			return i
		}
	}
	return len(s.Tasks)
}

// RowEnd returns the end of the tasks that have pieces of the same row as task first.
func (s *Schedule) RowEnd(first int) int {
	next := first + 1
	for next < len(s.Tasks) && s.ContinuesRow(next) {
		next++
	}
	return next
}

// ContinuesRow reports whether a task has a piece of the same row as the one before.
func (s *Schedule) ContinuesRow(task int) bool {
	return task > 0 && s.Tasks[task].FirstRow == s.Tasks[task-1].LastRow
}

// Rows differ in work, so each worker should have several long ones to carry.
const carriedRowsPerWorker = 8

// LongWaveEnd returns the end of the groups whose long rows are summed side by side, from the
// long group at first on. A carried row occupies one worker, so the others take later groups' rows.
func (s *Schedule) LongWaveEnd(first int) int {
	end := s.GroupEnd(first)
	if !s.CarriesLongRows() || s.Split.Workers == 1 {
		return end
	}
	rows, keyed := 0, int64(0)
	for first < len(s.Tasks) {
		next := s.GroupEnd(first)
		if !s.Tasks[first].Long() {
			first = next
			continue
		}
		for end = next; first < next; first = s.RowEnd(first) {
			rows, keyed = rows+1, keyed+s.mostKeyed(first)
		}
		if rows >= carriedRowsPerWorker*s.Split.Workers || rows >= s.Split.Workers && keyed > longGroupWork {
			break
		}
	}
	return end
}

// mostKeyed bounds the entries that the last panel leaves for the sort, of the carried row that begins with task first.
func (s *Schedule) mostKeyed(first int) (entries int64) {
	for _, t := range s.Tasks[first:s.RowEnd(first)] {
		entries += t.Work
	}
	if s.Right.Cols <= int64(s.Split.Row) {
		return min(entries, int64(len(s.Panels))*s.Right.Cols)
	}
	return entries
}

// SplitsLeft reports whether left is copied to scratch, cut by panel, before the first product.
func (s *Schedule) SplitsLeft() bool { return s.Method == RowPanels && len(s.Panels) > 1 }

// SharedPieces returns the number of tasks that are a piece of a row, or a row with the work of several pieces.
func (s *Schedule) SharedPieces() (n int64) {
	for _, t := range s.Tasks {
		if t.Pieces > 1 || t.Pieces == 1 && t.FirstRow == t.LastRow && t.Work > s.Tuning.SharedWork || s.Left.IsPiece(int(t.Block)) {
			n++
		}
	}
	return n
}

// A partial sum in scratch has a value, and a key or a column.
const partialSumBytes = 16

// MostSpilled bounds the bytes of the partial sums that wait in scratch for the last panel.
func (s *Schedule) MostSpilled() int64 {
	if len(s.Panels) <= 1 {
		return 0
	}
	return partialSumBytes * min(s.Counts.Work, 1<<58)
}

// OtherScratch bounds the bytes of scratch for merging long rows, and for left cut by panel.
func (s *Schedule) OtherScratch() int64 {
	var longWork int64
	for _, t := range s.Tasks {
		if t.Long() {
			longWork += t.Work
		}
	}
	// One group's partial sums, and their copy in the sort.
	group := min(longWork, longGroupWork+s.Counts.MostInRow)
	size := 2 * partialSumBytes * group
	if s.CarriesLongRows() { // the rest of the wave
		size += partialSumBytes * min(longWork-group, int64(s.Split.Workers-1)*group)
	}
	if s.SplitsLeft() {
		size += s.Left.Entries*int64(s.Left.EntrySize()) + 8*min(s.Left.Entries, s.Counts.Rows*int64(len(s.Panels)))
	}
	return size
}
