package engine

import (
	"context"
	"math"
	"math/rand/v2"
	"sort"
	"sync/atomic"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// The work in a window. Its outer rows are computed whole, so heavy rows mean wider and fewer windows.
const (
	usualWindow  = 1 << 14
	widestWindow = 1 << 20
)

// Sample is some of left's rows, with what each stands for.
//
// The rows are laid end to end, each as long as its work plus the mean work, so
// that heavy rows and the many light ones are both found. That line is cut into
// equal cells, and a window in each picks the rows that it touches. Neighbours
// stay together, so they compress as they do in the whole result.
type Sample struct {
	Left *block.File // the rows, under their own ordinals
	// The work of these rows, and of all.
	Work, AllWork int64

	file   *scratch.File
	ranges []RowRange
	weight float64     // of a row that lies within a window
	cut    []cutRow    // the others, ascending
	whole  tallyCounts // of the result's rows that are not cut
}

type cutRow struct {
	row    uint32
	weight float64
	tallyCounts
}

type tallyCounts struct{ rows, entries int64 }

// Draw picks rows with about so much work, or all if they have no more than
// twice that. It depends on the data alone. The sample must be closed.
func Draw(ctx context.Context, env work.Env, left, right *block.File, selection Selection, size int64) (*Sample, error) {
	p, err := newProduct(env, left, right, nil, Options{Selection: selection})
	if err != nil {
		return nil, err
	}
	defer p.close()
	rowProducts := env.Scratch.NewFile()
	defer rowProducts.Close()
	if err := p.count(ctx, rowProducts); err != nil {
		return nil, err
	}
	s := &Sample{Left: left, AllWork: p.counts.work, file: env.Scratch.NewFile(), weight: 1}
	if s.AllWork <= 2*size {
		s.Work = s.AllWork
		return s, nil
	}
	window := float64(usualWindow)
	if selection.TopK > 0 && selection.MinValue == nil {
		window = fullTask // such rows are alike in length, but short, so their bytes depend on many neighbours
	}
	if err = s.pick(size, window, func(visit func(uint32, int64)) error { return p.eachWholeRow(ctx, rowProducts, visit) }); err == nil {
		s.Left, err = s.copyRows(ctx, env, left)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Close frees the sample's scratch.
func (s *Sample) Close() { s.file.Close() }

// eachWholeRow visits the rows that have work, in order, and once even if they span blocks.
func (p *product) eachWholeRow(ctx context.Context, rowProducts *scratch.File, visit func(row uint32, work int64)) error {
	last, sum := uint32(0), int64(0)
	err := p.eachCountedBlock(ctx, 1, func(index int, ids []uint32) error {
		return p.eachCount(rowProducts, index, ids, func(row uint32, work int64) {
			if row != last && sum > 0 {
				visit(last, sum)
				sum = 0
			}
			last, sum = row, sum+work
		})
	})
	if sum > 0 {
		visit(last, sum)
	}
	return err
}

// pick sets the sample's ranges and weights.
func (s *Sample) pick(size int64, window float64, eachRow func(visit func(row uint32, work int64)) error) error {
	var rows, squares float64
	if err := eachRow(func(_ uint32, work int64) { rows, squares = rows+1, squares+float64(work)*float64(work) }); err != nil {
		return err
	}
	all := float64(s.AllWork)
	typical := squares / all // the work of the row that a product lies in
	starts := make([]float64, max(2, size/int64(min(widestWindow, max(window, typical)))))
	s.weight = all / float64(size)
	cell := 2 * all / float64(len(starts))
	width := cell / s.weight
	random := rand.New(rand.NewPCG(1, 1)) //nolint:gosec // the sample must repeat
	for i := range starts {
		starts[i] = float64(i)*cell + random.Float64()*(cell-width)
	}
	var end float64
	joined := false // the row before was picked
	return eachRow(func(row uint32, work int64) {
		start, covered := end, 0.0
		end += float64(work) + all/rows
		for len(starts) > 0 && starts[0]+width <= start {
			starts = starts[1:]
		}
		for i := 0; i < len(starts) && starts[i] < end; i++ {
			covered += min(end, starts[i]+width) - max(start, starts[i])
		}
		if covered > 0 {
			if !joined {
				s.ranges = append(s.ranges, RowRange{First: int64(row)})
			}
			s.ranges[len(s.ranges)-1].Next, s.Work = int64(row)+1, s.Work+work
			if covered < end-start {
				s.cut = append(s.cut, cutRow{row: row, weight: s.weight * covered / (end - start)})
			}
		}
		joined = covered > 0
	})
}

// copyRows makes a block file of the sample's ranges. Each block of left gives at most one.
func (s *Sample) copyRows(ctx context.Context, env work.Env, left *block.File) (*block.File, error) {
	arena := env.Memory.NewArena()
	defer arena.Free()
	buffer := memory.Make[byte](arena, left.BufferSize())
	if err := arena.Err(); err != nil {
		return nil, err
	}
	writer := block.NewWriter(s.file, left.Shape)
	err := work.Each(ctx, 1, len(left.Index), func(_ context.Context, _, i int) error {
		info := left.Index[i]
		ranges := s.ranges[sort.Search(len(s.ranges), func(r int) bool { return s.ranges[r].Next > int64(info.FirstRow) }):]
		ranges = ranges[:sort.Search(len(ranges), func(r int) bool { return ranges[r].First > int64(info.LastRow) })]
		if len(ranges) == 0 {
			return nil
		}
		rows, err := left.Read(i, buffer)
		if err != nil {
			return err
		}
		keepRanges(&rows, ranges)
		return writer.Write(&rows)
	})
	if err != nil {
		return nil, err
	}
	size, err := writer.Close()
	if err != nil {
		return nil, err
	}
	return block.Open(s.file, size)
}

// keepRanges drops, in place, the rows that lie in none of the ascending ranges.
func keepRanges(rows *block.Rows, ranges []RowRange) {
	kept, used, start := 0, 0, 0
	for i, id := range rows.IDs {
		for len(ranges) > 0 && ranges[0].Next <= int64(id) {
			ranges = ranges[1:]
		}
		end := int(rows.Ends[i])
		if len(ranges) > 0 && ranges[0].First <= int64(id) {
			if len(rows.Values) > 0 {
				copy(rows.Values[used:], rows.Values[start:end])
			}
			used += copy(rows.Cols[used:], rows.Cols[start:end])
			rows.IDs[kept], rows.Ends[kept] = id, uint32(used)
			kept++
		}
		start = end
	}
	rows.IDs, rows.Ends = rows.IDs[:kept], rows.Ends[:kept]
}

// Tally returns a sink that counts the sample's product on its way to another.
func (s *Sample) Tally(sink block.Sink) block.Sink { return tally{sink, s} }

type tally struct {
	block.Sink
	sample *Sample
}

func (t tally) Write(ctx context.Context, worker, task int, rows *block.Rows, skipped int64) error {
	cut := t.sample.cut
	for i, id := range rows.IDs {
		counts := &t.sample.whole
		if at := sort.Search(len(cut), func(c int) bool { return cut[c].row >= id }); at < len(cut) && cut[at].row == id {
			counts = &cut[at].tallyCounts
		}
		if i > 0 || skipped == 0 {
			atomic.AddInt64(&counts.rows, 1)
		}
		start, end := rows.Span(i)
		atomic.AddInt64(&counts.entries, int64(end-start))
	}
	return t.Sink.Write(ctx, worker, task, rows, skipped)
}

// Estimate returns the rows and entries of the whole product, by what [Sample.Tally] has seen.
func (s *Sample) Estimate() (rows, entries int64) {
	r, e := s.weight*float64(s.whole.rows), s.weight*float64(s.whole.entries)
	for _, c := range s.cut {
		r, e = r+c.weight*float64(c.rows), e+c.weight*float64(c.entries)
	}
	return int64(math.Round(r)), int64(math.Round(e))
}
