package worker

import "github.com/sage-pipe/sage-pipe/formats/block"

// batcher turns sorted keys and their totals back into rows, a batch at a time, for one worker.
type batcher struct {
	chooser   chooser
	rankOrder bool
	colBits   int
	size      int        // the most entries of a batch
	buffer    block.Rows // at its full lengths
}

// choose keeps, in place, the entries that the selection wants, and returns their number.
func (b *batcher) choose(keys, values []uint64) (n int, err error) {
	err = b.eachChosen(keys, values, func(rows *block.Rows) error {
		for i, id := range rows.IDs {
			for j, end := rows.Span(i); j < end; j, n = j+1, n+1 {
				keys[n], values[n] = uint64(id)<<b.colBits|uint64(rows.Cols[j]), rows.Values[j]
			}
		}
		return nil
	})
	return n, err
}

// eachChosen is each, but visits only the entries of a batch that the selection wants.
func (b *batcher) eachChosen(keys, values []uint64, visit func(*block.Rows) error) error {
	return b.each(keys, values, func(rows *block.Rows) error {
		kept, used, start := 0, 0, 0
		for i, id := range rows.IDs {
			cols, values := rows.Cols[start:rows.Ends[i]], rows.Values[start:rows.Ends[i]]
			start += len(cols)
			n, err := b.chooser.choose(id, cols, values, 0)
			if err != nil {
				return err
			}
			if n == 0 {
				continue
			}
			if b.rankOrder {
				b.chooser.ranker.Sort(cols[:n], values[:n])
			}
			copy(rows.Cols[used:], cols[:n])
			used += copy(rows.Values[used:], values[:n])
			rows.IDs[kept], rows.Ends[kept] = id, uint32(used)
			kept++
		}
		if kept == 0 {
			return nil
		}
		return visit(&block.Rows{IDs: rows.IDs[:kept], Ends: rows.Ends[:kept], Cols: rows.Cols[:used], Values: rows.Values[:used]})
	})
}

// each visits keyed entries as rows. A batch is whole rows, or a piece of a single one.
func (b *batcher) each(keys, values []uint64, visit func(*block.Rows) error) error {
	colBits := b.colBits
	for continued := false; len(keys) > 0; {
		n := min(len(keys), b.size)
		if continued {
			n = rowStart(keys[:n], keys[0]>>colBits+1, colBits)
		} else if n < len(keys) && keys[n]>>colBits != keys[0]>>colBits {
			n = rowStart(keys[:n], keys[n]>>colBits, colBits)
		}
		continued = n < len(keys) && keys[n]>>colBits == keys[0]>>colBits
		rows := block.Rows{IDs: b.buffer.IDs[:0], Ends: b.buffer.Ends[:0], Cols: b.buffer.Cols[:n], Values: values[:n]}
		for i, key := range keys[:n] {
			rows.Cols[i] = uint32(key & (1<<colBits - 1))
			if i+1 == n || keys[i+1]>>colBits != key>>colBits {
				rows.IDs, rows.Ends = append(rows.IDs, uint32(key>>colBits)), append(rows.Ends, uint32(i+1))
			}
		}
		if err := visit(&rows); err != nil {
			return err
		}
		keys, values = keys[n:], values[n:]
	}
	return nil
}
