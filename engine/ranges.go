package engine

import (
	"context"
	"fmt"
	"sort"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// RowRange is left's row ordinals from First to Next-1.
type RowRange struct{ First, Next int64 }

// Share is a range of rows with its products, which take no mask into account.
type Share struct {
	RowRange
	Products int64
}

// orAll returns the range, or for nil all the rows of left.
func (r *RowRange) orAll(left *block.File) (RowRange, error) {
	if r == nil {
		return RowRange{0, left.Rows}, nil
	}
	if r.First < 0 || r.First > r.Next || r.Next > left.Rows {
		return *r, fmt.Errorf("row ordinals %d to %d are no range of left's %d", r.First, r.Next, left.Rows)
	}
	return *r, nil
}

// positions returns the part of ascending ids that lies in the range.
func (r RowRange) positions(ids []uint32) (first, next int) {
	find := func(row int64) int { return sort.Search(len(ids), func(i int) bool { return int64(ids[i]) >= row }) }
	return find(r.First), find(r.Next)
}

// Cut returns n consecutive ranges that cover within, or all rows if that is nil.
// The largest has as few products as whole rows allow, and some may be empty.
// The cuts depend on the data alone.
func Cut(ctx context.Context, env work.Env, left, right *block.File, within *RowRange, n int) ([]Share, error) {
	if n < 1 {
		return nil, fmt.Errorf("rows cannot be cut into %d ranges", n)
	}
	p, err := newProduct(env, left, right, nil, Options{Rows: within})
	if err != nil {
		return nil, err
	}
	defer p.close()
	rowProducts, edges := env.Scratch.NewFile(), &edgeList{file: env.Scratch.NewFile(), last: edge{row: p.rows.First}}
	defer rowProducts.Close()
	defer edges.file.Close()
	if err := p.count(ctx, rowProducts); err != nil {
		return nil, err
	}
	if err := p.listEdges(ctx, rowProducts, edges); err != nil {
		return nil, err
	}
	shares := edges.cut(ctx, n)
	shares[n-1].Next = p.rows.Next
	if edges.err != nil {
		return nil, edges.err
	}
	return shares, nil
}

// An edge is a place to cut: before a row, and after so many products.
type edge struct{ row, products int64 }

// edgeList holds, in scratch, the edge at the start and the one after each row
// that has products. Its first failure sticks.
type edgeList struct {
	file      *scratch.File
	waiting   []edge
	last      edge // not yet in the file, as its row may go on in the next block
	rowStart  int64
	mostInRow int64
	size      int
	err       error
}

func (p *product) listEdges(ctx context.Context, rowProducts *scratch.File, l *edgeList) error {
	err := p.eachCountedBlock(ctx, 1, func(index int, ids []uint32) error {
		return p.eachCount(rowProducts, index, ids, l.add)
	})
	l.keepLast()
	l.flush()
	return err
}

func (l *edgeList) add(row uint32, products int64) {
	if next := int64(row) + 1; next != l.last.row {
		l.keepLast()
		l.last.row, l.rowStart = next, l.last.products
	}
	l.last.products += products
	l.mostInRow = max(l.mostInRow, l.last.products-l.rowStart)
}

func (l *edgeList) keepLast() {
	if l.waiting, l.size = append(l.waiting, l.last), l.size+1; len(l.waiting) == 4096 {
		l.flush()
	}
}

func (l *edgeList) flush() {
	if l.err == nil {
		_, l.err = l.file.Append(memory.Bytes(l.waiting))
	}
	l.waiting = l.waiting[:0]
}

// around returns the edges nearest to so many products: not above, and not below.
func (l *edgeList) around(ctx context.Context, products int64) (below, above edge) {
	if l.err == nil {
		l.err = context.Cause(ctx)
	}
	products = min(max(products, 0), l.last.products)
	probe := make([]edge, 1)
	sort.Search(l.size, func(i int) bool {
		if l.err == nil {
			l.err = l.file.Read(int64(i*len(memory.Bytes(probe))), memory.Bytes(probe))
		}
		if probe[0].products <= products {
			below = probe[0]
		}
		if probe[0].products >= products {
			above = probe[0]
		}
		return probe[0].products >= products
	})
	return below, above
}

// earliest returns the fewest products before each of n shares, such that none from there on has more than limit.
func (l *edgeList) earliest(ctx context.Context, n int, limit int64) []int64 {
	starts := make([]int64, n+1)
	starts[n] = l.last.products
	for i := n; i > 0 && starts[i] > 0; i-- {
		_, start := l.around(ctx, starts[i]-limit)
		starts[i-1] = start.products
	}
	return starts
}

// cut finds the least limit that n shares can keep to. Within it, each takes an even part of what remains.
func (l *edgeList) cut(ctx context.Context, n int) []Share {
	total := l.last.products
	limit := max(total/int64(n), l.mostInRow)
	limit += int64(sort.Search(int(l.mostInRow), func(more int) bool { return l.earliest(ctx, n, limit+int64(more))[0] == 0 }))
	shares := make([]Share, 0, n)
	start, _ := l.around(ctx, 0)
	for i, earliest := range l.earliest(ctx, n, limit)[1:] {
		even := max(earliest, start.products+(total-start.products)/int64(n-i))
		end, above := l.around(ctx, min(even, start.products+limit))
		if above.products-even < even-end.products && above.products-start.products <= limit {
			end = above
		}
		shares = append(shares, Share{RowRange{start.row, end.row}, end.products - start.products})
		start = end
	}
	return shares
}
