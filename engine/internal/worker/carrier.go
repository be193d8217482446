package worker

import (
	"context"

	"github.com/sage-pipe/sage-pipe/engine/internal/kernel"
	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/engine/internal/spill"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// Carrying a sum through scratch to the next panel costs at most a quarter of sorting a product.
const carriesPerSort = 4

// A carrier turns one long row into keyed sums, where the order of additions matters.
//
// It keeps the row's sums in the keyer's buffer, and extends them from piece to piece and from
// panel to panel. If they outgrow the buffer, it hands them to the store, and after them all
// further products, unsummed. The sort is stable, so it goes on where the carrier left off.
type carrier struct {
	*keyer
	store *keyedStore
	task  int // the row's first
	id    uint32

	held       int  // the entries in the buffer
	sums       int  // how many of the first of them are sums; the others are single products
	handedOver bool // the store has the row's sums, so no more products may be added up here
}

// carry does, in order, the tasks of the long row that begins with task first. Sums that are
// to be extended in the next panel go to the trail, and all else to the store.
func (k *keyer) carry(ctx context.Context, in pass, first int, store *keyedStore, runs *scratch.File, trail *spill.Trail) error {
	s := k.schedule
	byRow, tasks := s.Method == schedule.RowPanels, s.Tasks[first:s.RowEnd(first)]
	c := carrier{keyer: k, store: store, task: first, id: tasks[0].FirstRow, handedOver: byRow && store.has(first)}
	resume := func() (err error) {
		if trail.Entries > 0 {
			c.held, err = trail.TakeRow(runs, k.cols, k.values, s.Right.Cols)
			c.sums = c.held
		}
		return err
	}
	var work int64
	for i := range tasks {
		work += tasks[i].Work
		if err := k.reader.each(ctx, in, &tasks[i], func(uint32) error {
			if err := resume(); err != nil {
				return err
			}
			return c.addRow(ctx, &k.reader.row)
		}); err != nil {
			return err
		}
	}
	if in.last {
		if err := resume(); err != nil {
			return err
		}
	}
	c.addUpHeld()
	if byRow && !in.last && !c.handedOver && c.held > 0 && int64(c.held)*int64(len(s.Panels)) <= carriesPerSort*work {
		return trail.Append(runs, &block.Rows{IDs: []uint32{c.id}, Ends: []uint32{uint32(c.held)}, Cols: k.cols[:c.held], Values: k.values[:c.held]}, true)
	}
	return c.handOver()
}

// addRow takes the row's next terms.
func (c *carrier) addRow(ctx context.Context, row *kernel.Row) error {
	room := c.schedule.Split.Row
	alwaysFits := c.schedule.Right.Cols <= int64(room) && !c.handedOver
	limit := max(1, room/4)
	if alwaysFits {
		limit = int(c.schedule.Tuning.SharedWork) // only so that ctx is looked at
	}
	return eachPortion(row, limit, func(portion *kernel.Row) error {
		full := c.held+portion.Products > room
		// Extending takes time for each sum, so a few products wait for more.
		if alwaysFits && (full || portion.Products >= c.sums) {
			c.extend(portion)
			return ctx.Err()
		}
		if full {
			if err := c.makeRoom(limit); err != nil {
				return err
			}
		}
		c.held += c.accumulator.Expand(&portion.Own, c.cols[c.held:], c.values[c.held:])
		return ctx.Err()
	})
}

// makeRoom frees so many entries of the buffer, if possible by adding up what it holds.
func (c *carrier) makeRoom(entries int) error {
	if c.addUpHeld(); c.held+entries <= c.schedule.Split.Row {
		return nil
	}
	c.overflows++
	c.handedOver = true
	return c.handOver()
}

func (c *carrier) addUpHeld() {
	if !c.handedOver && c.held > c.sums {
		c.extend(&kernel.Row{})
	}
}

// extend replaces what is held with the sums of it and of the portion's own terms.
func (c *carrier) extend(portion *kernel.Row) {
	row := kernel.Row{Own: portion.Own, Products: c.held + portion.Products}
	if c.held > 0 {
		row.Earlier = kernel.Terms{List: []kernel.Term{{Len: uint32(c.held), Scale: c.accumulator.Neutral()}}, Cols: c.cols, Values: c.values}
	}
	c.held = c.accumulator.Sum(&row, c.cols, c.values)
	c.sums = c.held
}

// handOver moves what is held to the store.
func (c *carrier) handOver() error {
	rowKey, spilled := uint64(c.id)<<colBits(c.schedule), c.handedOver || len(c.schedule.Panels) > 1
	for start := 0; start < c.held; start += len(c.keys) {
		keys := c.keys[:min(len(c.keys), c.held-start)]
		for j := range keys {
			keys[j] = rowKey | uint64(c.cols[start+j])
		}
		if err := c.store.append(c.task, keys, c.values[start:][:len(keys)], spilled); err != nil {
			return err
		}
	}
	c.held, c.sums = 0, 0
	return nil
}
