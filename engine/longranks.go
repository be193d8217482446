package engine

import (
	"context"
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/sage-pipe/sage-pipe/engine/internal/spill"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/radix"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
)

// shortlist keeps what is left of long rows until each is complete, when it can be ranked.
type shortlist struct {
	file *scratch.File

	mu     sync.Mutex
	leaves map[int][]shortBatch
}

// A shortBatch is whole rows, or a piece of a single row, laid out as a block.
type shortBatch struct {
	spill.Record
	rows, entries int
	firstRow      uint32
}

func (p *product) newShortlist() *shortlist {
	return &shortlist{file: p.env.Scratch.NewFile(), leaves: map[int][]shortBatch{}}
}

func (s *shortlist) add(leaf int, rows *block.Rows) error {
	record, err := spill.Write(s.file, batchSections(rows)...)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.leaves[leaf] = append(s.leaves[leaf], shortBatch{record, len(rows.IDs), len(rows.Cols), rows.IDs[0]})
	return err
}

func (s *shortlist) batches() (all []shortBatch) {
	for _, leaf := range slices.Sorted(maps.Keys(s.leaves)) {
		all = append(all, s.leaves[leaf]...)
	}
	return all
}

func batchSections(rows *block.Rows) [][]byte {
	return [][]byte{memory.Bytes(rows.Values), memory.Bytes(rows.Cols), memory.Bytes(rows.IDs), memory.Bytes(rows.Ends)}
}

// read loads a batch into the worker's output buffer.
func (s *shortlist) read(w *worker, b shortBatch) (*block.Rows, error) {
	rows := &block.Rows{IDs: w.out.IDs[:b.rows], Ends: w.out.Ends[:b.rows], Cols: w.out.Cols[:b.entries], Values: w.out.Values[:b.entries]}
	return rows, b.Read(s.file, batchSections(rows)...)
}

// deliverShortlist sends on the batches that are whole rows, and ranks each row that is in several.
func (p *product) deliverShortlist(ctx context.Context, s *shortlist) error {
	for batches := s.batches(); len(batches) > 0; {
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
		err := p.deliverTasks(ctx, whole, func(ctx context.Context, w *worker, i, number int) error {
			rows, err := s.read(w, batches[i])
			if err != nil {
				return err
			}
			return w.sink.Write(ctx, w.number, number, rows, 0)
		})
		next := whole + pieces(whole)
		if err == nil && next > whole {
			err = p.rankRow(ctx, s, batches[whole:next])
		}
		if err != nil {
			return err
		}
		batches = batches[next:]
	}
	return nil
}

// rankRow delivers the best of a row's pieces. The sort is stable, and the
// pieces ascend by column, which settles ties.
func (p *product) rankRow(ctx context.Context, s *shortlist, pieces []shortBatch) error {
	row, order := pieces[0].firstRow, p.Order(p.left.Float)
	byRank := radix.Source{Values: true, MaxKey: math.MaxUint64, Read: func(worker, i int, keys, payloads []uint64) error {
		rows, err := s.read(p.workers[worker], pieces[i])
		for j, col := range rows.Cols {
			keys[j], payloads[j] = order.Pack(col, rows.Values[j])
		}
		return err
	}}
	for _, piece := range pieces {
		byRank.Chunks = append(byRank.Chunks, piece.entries)
	}
	var (
		ranks relay
		best  pieceStore
	)
	defer best.close()
	leaves, err := radix.Sort(ctx, p.env, byRank, p.sortOptions(byRank), func(ctx context.Context, worker, leaf int, keys, values []uint64) error {
		at, err := ranks.pass(ctx, leaf, func(at position) position { return position{row, at.entries + int64(len(keys))} })
		if err != nil {
			return err
		}
		if p.TopK > 0 {
			keys = keys[:max(0, min(int64(len(keys)), p.TopK-at.entries))]
		}
		for j, key := range keys {
			col, value := order.Unpack(key, values[j])
			keys[j], values[j] = uint64(row)<<p.colBits()|uint64(col), value
		}
		if p.RankOrder {
			return p.workers[worker].deliverKeys(ctx, p.delivered+leaf, at, keys, values)
		}
		for start := 0; start < len(keys) && err == nil; start += p.split.batch {
			end := min(len(keys), start+p.split.batch)
			err = best.append(p.env.Scratch, 0, keys[start:end], values[start:end], false)
		}
		return err
	})
	if err != nil || p.RankOrder {
		p.delivered += leaves
		return err
	}
	return p.deliverSorted(ctx, &best, best.take(0, 1), row, row, func(_ *worker, keys, _ []uint64) (int, error) { return len(keys), nil })
}
