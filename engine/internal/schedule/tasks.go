package schedule

import (
	"context"
	"math"
	"sort"

	"github.com/sage-pipe/sage-pipe/engine/internal/count"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// A Task is a range of rows within one block of left, or a piece of one row.
// Blocks of equal size differ in work, so they are cut into tasks by their counts.
type Task struct {
	Block             int32
	FirstRow, LastRow uint32
	// A shared row's entries are cut into Pieces equal parts, of which the task has number Piece.
	// Pieces is 1 for long rows that are not shared, and 0 for rows that are not long.
	Piece, Pieces uint8
	MayOverflow   bool // a product or a sum may leave int64; such a task is long
	Work          int64
}

// Long reports whether the task's rows are long.
func (t *Task) Long() bool { return t.Pieces > 0 }

const (
	// A full task takes about half a millisecond, and its output a few MiB.
	fullTask  = 1 << 18
	smallTask = 1 << 12
	// A shared row gets this many pieces for each Tuning.SharedWork of its work.
	piecesPerSharedWork = 4
)

// cutTasks cuts all blocks twice, first only to count, so that the table is allocated once and at its exact size.
func cutTasks(ctx context.Context, ledger *memory.Ledger, arena *memory.Arena, b bounds, split Split, counts *count.Counts) ([]Task, error) {
	// eachTask calls found with the n-th task of each block, for blocks in parallel.
	eachTask := func(found func(index, n int, t Task)) error {
		return counts.EachBlock(ctx, ledger, split.Workers, func(index int, eachRow func(count.BlockVisitor) error) error {
			n := 0
			cut := newCutter(&b, split, index, func(t Task) {
				found(index, n, t)
				n++
			})
			defer cut.flush()
			return eachRow(cut.addRows)
		})
	}
	starts := make([]int, len(counts.Blocks)+1)
	if err := eachTask(func(index, n int, _ Task) { starts[index+1] = n + 1 }); err != nil {
		return nil, err
	}
	for i := range counts.Blocks {
		starts[i+1] += starts[i]
	}
	tasks := memory.Make[Task](arena, starts[len(counts.Blocks)])
	if err := arena.Err(); err != nil {
		return nil, err
	}
	return tasks, eachTask(func(index, n int, t Task) { tasks[starts[index]+n] = t })
}

// cutter packs one block's rows into tasks.
type cutter struct {
	bounds       *bounds
	block        int32
	longBlock    bool
	taskWork     int64
	leastChecked int64
	longWork     int64 // the least work that makes a row long
	mostSpilled  int64 // the most partial sums that any one row spills
	merge        int64 // the most that a task may spill, and the most row ordinals that it may span; 0 for no limit
	emit         func(Task)

	open    Task
	spilled int64 // a bound on the partial sums that the open task spills
}

func newCutter(b *bounds, split Split, index int, emit func(Task)) *cutter {
	most := b.counts.Blocks[index].MostInRow
	return &cutter{
		bounds: b, block: int32(index), longBlock: b.isLongBlock(index), taskWork: b.taskWork(), leastChecked: b.leastChecked(),
		longWork:    int64(sort.Search(int(most)+1, func(work int) bool { return b.isLongWork(split, int64(work)) })),
		mostSpilled: b.spilledEntries(most), merge: int64(split.Merge), emit: emit,
	}
}

func (c *cutter) addRows(rows []uint32, loads []count.Load) {
	// Only its work can keep a row out of an ordinary task, unless a mask or a merge has a say.
	onlyWork := c.merge == 0 && len(c.bounds.longMaskRows) == 0
	for j, load := range loads {
		switch open := &c.open; {
		case load.Work() == 0:
		case onlyWork && open.Work > 0 && !open.Long() && int64(load) < c.longWork && open.Work+int64(load) <= c.taskWork:
			open.LastRow, open.Work = rows[j], open.Work+int64(load)
		default:
			c.add(rows[j], load.Work(), load.MayOverflow())
		}
	}
}

func (c *cutter) add(row uint32, work int64, mayOverflow bool) {
	if shared := c.bounds.sharedWork; work > shared && !c.bounds.OrderMatters() {
		c.flush()
		pieces := uint8(min(piecesPerSharedWork*work/shared, math.MaxUint8))
		for piece := range pieces {
			c.emit(Task{Block: c.block, FirstRow: row, LastRow: row, Piece: piece, Pieces: pieces, MayOverflow: mayOverflow, Work: work / int64(pieces)})
		}
		return
	}
	mayOverflow = mayOverflow || c.open.MayOverflow && c.open.Work+work <= c.leastChecked
	long := mayOverflow || c.longBlock || work >= c.longWork || len(c.bounds.longMaskRows) > 0 && c.bounds.hasLongMask(row)
	spilled := min(work, c.mostSpilled)
	if long != c.open.Long() || mayOverflow != c.open.MayOverflow || long && c.bounds.CarriesLongRows() || c.open.Work+work > c.taskWork ||
		c.merge > 0 && !long && (c.spilled+spilled > c.merge || int64(row-c.open.FirstRow) >= c.merge) {
		c.flush()
	}
	if c.open.Work == 0 {
		c.open = Task{Block: c.block, FirstRow: row, MayOverflow: mayOverflow}
		if long {
			c.open.Pieces = 1
		}
	}
	c.open.LastRow = row
	c.open.Work += work
	c.spilled += spilled
}

func (c *cutter) flush() {
	if c.open.Work > 0 {
		c.emit(c.open)
	}
	c.open, c.spilled = Task{}, 0
}
