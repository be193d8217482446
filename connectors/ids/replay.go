package ids

import (
	"context"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// replay delivers the spooled result. While it writes, it leaves half of the
// spare memory to the output, whose workers have not taken theirs yet.
func (r *Restorer) replay(ctx context.Context) error {
	tasks, entries, workers := r.spool.contents()
	if entries == 0 {
		return nil
	}
	budget := r.env.Spare() / 2
	each := r.emitterMemory(false) + int64(recordBytes*r.pieceLen)
	var (
		groups [][]spooled
		joined *join
	)
	if whole, fits := wholeWithin(r.cols, budget-each); fits {
		if err := r.makeRoom(whole); err != nil {
			return err
		}
		if err := r.load(ctx); err != nil {
			return err
		}
		groups, budget = groupTasks(tasks, 1), budget-whole.Memory()
	} else {
		joined = newJoin(r.env, r.cols.dict, r.pieceLen)
		defer joined.close()
		var err error
		if groups, err = joined.run(ctx, tasks, entries); err != nil {
			return err
		}
		each += joined.readerMemory()
	}

	// The output was planned for no more workers than wrote the result.
	workers = min(workers, r.env.Workers(budget, each))
	buffers, readers := make([]block.Rows, workers), make([]*joinReader, workers)
	for worker := range workers {
		e, err := r.emitter(worker)
		if err != nil {
			return err
		}
		buffers[worker] = newRecordBuffer(r.arena, r.pieceLen)
		if joined != nil {
			readers[worker] = joined.newReader(r.arena)
			e.cols = readers[worker]
		}
	}
	if err := r.arena.Err(); err != nil {
		return err
	}
	return work.Each(ctx, workers, len(groups), func(ctx context.Context, worker, group int) error {
		if joined != nil {
			readers[worker].open(group)
		}
		for _, task := range groups[group] {
			if err := task.read(&buffers[worker], func(rows *block.Rows, skipped int64) error {
				return r.emitters[worker].emit(ctx, group, rows, skipped)
			}); err != nil {
				return err
			}
		}
		return r.out.Done(ctx, worker, group)
	})
}

// groupTasks joins consecutive tasks into groups of at least the given entries, but for the last.
func groupTasks(tasks []spooled, least int64) (groups [][]spooled) {
	for len(tasks) > 0 {
		n := 0
		for entries := int64(0); n < len(tasks) && entries < least; n++ {
			entries += tasks[n].cols.Size / 4
		}
		groups, tasks = append(groups, tasks[:n]), tasks[n:]
	}
	return groups
}
