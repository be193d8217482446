package count

import (
	"context"
	"sort"

	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Share is a range of rows with its work.
type Share struct {
	Range
	Work int64
}

// Cut divides the counted rows into n consecutive ranges, of which the largest has as little work as whole rows allow.
func Cut(ctx context.Context, env work.Env, counts *Counts, rows Range, n int) ([]Share, error) {
	edges := &edgeList{file: env.Scratch.NewFile()}
	defer edges.file.Close()
	edges.add(edge{row: rows.First})
	err := counts.EachRow(ctx, env.Memory, func(row uint32, work int64) { edges.add(edge{int64(row) + 1, edges.total + work}) })
	if err != nil {
		return nil, err
	}
	edges.flush()
	shares := edges.cut(ctx, n)
	if edges.err != nil {
		return nil, edges.err
	}
	shares[n-1].Next = rows.Next
	return shares, nil
}

// An edge is a place to cut: just before row. The rows before it have the given work.
type edge struct{ row, work int64 }

// edgeList holds, in scratch, the edge at the start and the one after each row that has work.
// After an error it does no more I/O, and keeps the error in err.
type edgeList struct {
	file      *scratch.File
	waiting   []edge // not yet in the file
	size      int
	total     int64 // the work before the last edge
	mostInRow int64
	err       error
}

func (l *edgeList) add(e edge) {
	l.mostInRow, l.total = max(l.mostInRow, e.work-l.total), e.work
	if l.waiting, l.size = append(l.waiting, e), l.size+1; len(l.waiting) == 4096 {
		l.flush()
	}
}

func (l *edgeList) flush() {
	if l.err == nil {
		_, l.err = l.file.Append(memory.Bytes(l.waiting))
	}
	l.waiting = l.waiting[:0]
}

// around returns the last edge with at most the given work before it, and the first with at least that.
func (l *edgeList) around(ctx context.Context, work int64) (below, above edge) {
	if l.err == nil {
		l.err = context.Cause(ctx)
	}
	work = min(max(work, 0), l.total)
	probe := make([]edge, 1)
	sort.Search(l.size, func(i int) bool {
		if l.err == nil {
			l.err = l.file.Read(int64(i*len(memory.Bytes(probe))), memory.Bytes(probe))
		}
		if probe[0].work <= work {
			below = probe[0]
		}
		if probe[0].work >= work {
			above = probe[0]
		}
		return probe[0].work >= work
	})
	return below, above
}

// earliest returns, for each of n shares, the least work that must lie before it
// if neither it nor a later share is to have more than limit.
func (l *edgeList) earliest(ctx context.Context, n int, limit int64) []int64 {
	starts := make([]int64, n+1)
	starts[n] = l.total
	for i := n; i > 0 && starts[i] > 0; i-- {
		_, start := l.around(ctx, starts[i]-limit)
		starts[i-1] = start.work
	}
	return starts
}

// cut searches for the lowest limit on a share's work that n shares can meet. Each share then
// ends as near to an even part of the remaining work as that limit allows.
func (l *edgeList) cut(ctx context.Context, n int) []Share {
	total := l.total
	limit := max(total/int64(n), l.mostInRow)
	limit += int64(sort.Search(int(l.mostInRow), func(more int) bool { return l.earliest(ctx, n, limit+int64(more))[0] == 0 }))
	shares := make([]Share, 0, n)
	start, _ := l.around(ctx, 0)
	for i, earliest := range l.earliest(ctx, n, limit)[1:] {
		even := max(earliest, start.work+(total-start.work)/int64(n-i))
		end, above := l.around(ctx, min(even, start.work+limit))
		if above.work-even < even-end.work && above.work-start.work <= limit {
			end = above
		}
		shares = append(shares, Share{Range{start.row, end.row}, end.work - start.work})
		start = end
	}
	return shares
}
