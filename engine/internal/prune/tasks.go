package prune

import (
	"context"

	"github.com/sage-pipe/sage-pipe/engine/internal/count"
	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// A task is a range of left's rows, for one worker.
type task struct {
	first, last uint32
	weight      float64 // of its rows
	cost        float64 // as the trial estimates it
	// Where its entries wait for the next panel.
	worker, start, end int64
}

const taskBytes = 48

// A pick is a row that stands for some tasks in the trial.
type pick struct {
	row       uint32
	weight    float64 // its own
	standsFor float64 // the weight of the rows that it was picked from
	task      int     // the one that it lies in
}

// rows returns how many rows like it the pick stands for.
func (p pick) rows() float64 { return p.standsFor / p.weight }

// cutTasks returns at most n tasks of about equal weight, and at most so many picks, evenly spread by weight.
// A row's weight is its share of the plain work plus its share of the rows, since the search lies between the two.
func cutTasks(ctx context.Context, ledger *memory.Ledger, arena *memory.Arena, spec *schedule.Spec, counts *count.Counts, n, picked int) (tasks []task, picks []pick, err error) {
	if tasks = memory.Make[task](arena, n)[:0]; arena.Err() != nil {
		return nil, nil, arena.Err()
	}
	const all = 2
	before, rows, gap := 0.0, float64(rowsOf(spec, &counts.Totals)), all/float64(picked)
	nextTask, nextPick := 0.0, gap/2
	err = counts.EachRow(ctx, ledger, func(row uint32, work int64) {
		weight := float64(work)/float64(counts.Work) + 1/rows
		if before >= nextTask && len(tasks) < n {
			tasks, nextTask = append(tasks, task{first: row}), before+all/float64(n)
		}
		last := len(tasks) - 1
		tasks[last].last, tasks[last].weight = row, tasks[last].weight+weight
		if before += weight; before > nextPick {
			picks = append(picks, pick{row: row, weight: weight, task: last})
			for ; before > nextPick; nextPick += gap {
				picks[len(picks)-1].standsFor += gap
			}
		}
	})
	return tasks, picks, err
}

// Costs returns the rows of each task, with its cost. Rows without products go to the task after them, or to the last.
func (p *Plan) Costs() (shares []count.Share) {
	rows := count.Range{Next: p.spec.Rows.First}
	for _, t := range p.tasks {
		rows = count.Range{First: rows.Next, Next: int64(t.last) + 1}
		shares = append(shares, count.Share{Range: rows, Work: int64(t.cost)})
	}
	shares[len(shares)-1].Next = p.spec.Rows.Next
	return shares
}

// rowsOf returns a bound on the rows that have work.
func rowsOf(spec *schedule.Spec, counts *count.Totals) int64 {
	return min(counts.Rows, spec.Rows.Next-spec.Rows.First)
}

// spreadCosts gives each task the cost for its weight that the picks in it have, or else the nearest. It returns the sum.
func spreadCosts(tasks []task, picks []pick, costs []float64) (total int64) {
	next := 0
	for i := range tasks {
		var cost, weight float64
		for ; next < len(picks) && picks[next].task <= i; next++ {
			cost, weight = cost+costs[next]*picks[next].rows(), weight+picks[next].standsFor
		}
		if weight == 0 {
			nearest := min(next, len(picks)-1)
			if next > 0 && i-picks[next-1].task < picks[nearest].task-i {
				nearest = next - 1
			}
			cost, weight = costs[nearest], picks[nearest].weight
		}
		tasks[i].cost = 1 + cost/weight*tasks[i].weight
		total += int64(tasks[i].cost)
	}
	return total
}
