package worker

import (
	"context"
	"math"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/radix"
)

// deliverRanked merges long rows whose selection depends on the whole row. It shortlists
// the best of each batch, and then ranks each row that was spread over several batches.
func deliverRanked(ctx context.Context, m *longMerger, sums keyedSums) error {
	list := &shortlist{file: m.env.Scratch.NewFile(), leaves: map[int][]shortBatch{}}
	defer list.file.Close()
	_, err := m.merge(ctx, sums, func(_ context.Context, worker, leaf int, keys, values []uint64) error {
		return m.batchers[worker].eachChosen(keys, values, func(rows *block.Rows) error { return list.add(leaf, rows) })
	})
	if err != nil {
		return err
	}
	return deliverShortlist(ctx, m, list)
}

// deliverShortlist sends on the batches that are whole rows, and ranks each row that is in several.
func deliverShortlist(ctx context.Context, m *longMerger, s *shortlist) error {
	for batches := s.batches(); len(batches) > 0; {
		// pieces returns how many batches from the i-th on begin with the same row.
		pieces := func(i int) (n int) {
			for i+n < len(batches) && batches[i+n].firstRow == batches[i].firstRow {
				n++
			}
			return n
		}
		whole := 0
		for pieces(whole) == 1 {
			whole++
		}
		err := m.outlet.each(ctx, whole, func(_ context.Context, worker, i int, deliver func(*block.Rows) error) error {
			rows, err := s.read(batches[i], m.batchers[worker].buffer)
			if err != nil {
				return err
			}
			return deliver(rows)
		})
		next := whole + pieces(whole)
		if err == nil && next > whole {
			err = rankRow(ctx, m, s, batches[whole:next])
		}
		if err != nil {
			return err
		}
		batches = batches[next:]
	}
	return nil
}

// rankRow sorts a row's pieces by rank, and delivers the best entries. Ties go to
// the lower column, because the pieces ascend by column and the sort is stable.
func rankRow(ctx context.Context, m *longMerger, s *shortlist, pieces []shortBatch) error {
	rule, batch := &m.schedule.Rule, m.schedule.Split.Batch
	row, order := pieces[0].firstRow, rule.Order(m.schedule.Left.Float)
	byRank := radix.Source{Values: true, MaxKey: math.MaxUint64, Read: func(worker, i int, keys, payloads []uint64) error {
		rows, err := s.read(pieces[i], m.batchers[worker].buffer)
		for j, col := range rows.Cols {
			keys[j], payloads[j] = order.Pack(col, rows.Values[j])
		}
		return err
	}}
	for _, piece := range pieces {
		byRank.Chunks = append(byRank.Chunks, piece.entries)
	}
	var ranks relay
	best := keyedStore{space: m.env.Scratch} // to be sorted back by column
	defer best.close()
	leaves, err := radix.Sort(ctx, m.env, byRank, m.sortOptions(byRank), func(ctx context.Context, worker, leaf int, keys, values []uint64) error {
		at, err := ranks.handOn(ctx, leaf, func(at position) position { return position{row, at.entries + int64(len(keys))} })
		if err != nil {
			return err
		}
		if rule.TopK > 0 {
			keys = keys[:max(0, min(int64(len(keys)), rule.TopK-at.entries))]
		}
		for j, key := range keys {
			col, value := order.Unpack(key, values[j])
			keys[j], values[j] = uint64(row)<<m.colBits|uint64(col), value
		}
		if rule.RankOrder {
			return m.deliverLeaf(ctx, worker, leaf, at, keys, values)
		}
		for start := 0; start < len(keys) && err == nil; start += batch {
			end := min(len(keys), start+batch)
			err = best.append(0, keys[start:end], values[start:end], false)
		}
		return err
	})
	if err != nil || rule.RankOrder {
		m.outlet.next += leaves
		return err
	}
	return m.deliver(ctx, best.take(0, 1, row, row), false)
}
