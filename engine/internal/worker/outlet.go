package worker

import (
	"context"
	"sync"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// outlet numbers the output for the sink, which puts it in order by those numbers.
// They differ from the numbers of tasks, because a sort cuts long rows anew.
type outlet struct {
	sink    block.Sink
	deal    work.Dealer
	workers int
	next    int // the first number not yet used
}

// each has the workers write the next n parts of the output, each made of whole rows.
func (o *outlet) each(ctx context.Context, n int, write func(ctx context.Context, worker, i int, deliver func(*block.Rows) error) error) error {
	first := o.next
	o.next += n
	return o.deal(ctx, o.workers, first, n, func(ctx context.Context, worker, part int) error {
		deliver := func(rows *block.Rows) error { return o.sink.Write(ctx, worker, part, rows, 0) }
		if err := write(ctx, worker, part-first, deliver); err != nil {
			return err
		}
		return o.sink.Done(ctx, worker, part)
	})
}

// position is how far the output has got: its last row, and the entries of that row so far.
type position struct {
	row     uint32
	entries int64
}

// after returns the position once the entries with these keys have been delivered too.
func (at position) after(keys []uint64, colBits int) position {
	if len(keys) == 0 {
		return at
	}
	row := keys[len(keys)-1] >> colBits
	if uint32(row) != at.row {
		at = position{row: uint32(row)}
	}
	at.entries += int64(len(keys) - rowStart(keys, row, colBits))
	return at
}

// relay hands the position from each leaf of a sort to the next, which another worker may hold.
// The sink needs it when a leaf begins in the middle of a row.
type relay struct{ slots sync.Map }

func (r *relay) slot(leaf int) chan position {
	slot, _ := r.slots.LoadOrStore(leaf, make(chan position, 1))
	return slot.(chan position)
}

// handOn waits for the position before a leaf and returns it. It gives the next leaf the one after it.
func (r *relay) handOn(ctx context.Context, leaf int, advance func(position) position) (at position, err error) {
	if leaf > 0 {
		defer r.slots.Delete(leaf)
		select {
		case at = <-r.slot(leaf):
		case <-ctx.Done():
			return at, ctx.Err()
		}
	}
	r.slot(leaf + 1) <- advance(at)
	return at, nil
}
