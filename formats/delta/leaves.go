package delta

import (
	"context"
	"errors"
	"iter"
	"math"
	"strings"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// Beyond these sizes of one row's list, map or string, a checkpoint is taken for damaged.
const (
	maxRowValues = 1<<16 - 1
	maxRowBytes  = 32 << 20
)

const noRow = math.MaxInt64

// rowWalk walks some leaf columns of a file side by side, holding a page of each. Its first failure sticks.
type rowWalk struct {
	ctx    context.Context
	ledger *memory.Ledger
	file   column.File
	leaves []*leaf
	err    error
}

// leaf is a column at one row. If the file lacks the column, it is always null.
type leaf struct {
	row []value // one, unless it lies in a list or a map

	column int
	kind   column.Type
	pull   func() (*column.Batch, error, bool)
	stop   func()
	batch  *column.Batch
	next   int   // in batch
	ahead  int64 // the row of that element, or noRow
}

type value struct {
	text    string
	number  int64
	present bool
}

func (w *rowWalk) leaf(path string) *leaf { return w.open(path, 0) }

func (w *rowWalk) mapping(path string) func() map[string]string {
	keys, values := w.open(path, 0), w.open(path, 1)
	return func() map[string]string {
		pairs := map[string]string{}
		for i, key := range keys.row {
			switch {
			case !key.present:
			case i >= len(values.row):
				w.err = damaged("the checkpoint's %s has a key without a value", path)
			default:
				pairs[key.text] = values.row[i].text
			}
		}
		return pairs
	}
}

// open starts on the nth leaf at or under a dotted path, whatever a writer calls the levels of lists and maps.
func (w *rowWalk) open(path string, nth int) *leaf {
	l := &leaf{}
	for i, field := range w.file.Fields() {
		rest, isUnder := strings.CutPrefix(field.Name, path)
		if !isUnder || rest != "" && rest[0] != '.' || !field.Nested || field.Container != column.NoContainer {
			continue
		}
		if nth--; nth < 0 {
			l.column, l.kind = i, field.Type
			l.pull, l.stop = iter.Pull2(w.batches(i))
			w.leaves = append(w.leaves, l)
			w.fill(l)
			break
		}
	}
	return l
}

var errEnough = errors.New("no more batches are wanted")

// batches yields a column from the first row group to the last, and then its failure, if any.
func (w *rowWalk) batches(index int) iter.Seq2[*column.Batch, error] {
	return func(yield func(*column.Batch, error) bool) {
		cache := column.Cache{Arena: w.ledger.NewArena()}
		defer cache.Arena.Free()
		var err error
		for part := 0; part < w.file.Parts() && err == nil; part++ {
			err = w.file.Scan(w.ctx, part, []int{index}, &cache, func(batch *column.Batch) error {
				if !yield(batch, nil) {
					return errEnough
				}
				return nil
			})
		}
		if err != nil && !errors.Is(err, errEnough) {
			yield(nil, err)
		}
	}
}

// fill finds the row of a leaf's next element.
func (w *rowWalk) fill(l *leaf) {
	l.ahead = noRow
	for more := true; w.err == nil && more; l.next = 0 {
		if l.batch != nil && l.next < l.batch.Len {
			l.ahead = l.batch.Record(l.next)
			return
		}
		l.batch, w.err, more = l.pull()
	}
}

// advance moves every leaf to the next row that any has an element of, and reports whether there is one.
func (w *rowWalk) advance() bool {
	row := int64(noRow)
	for _, l := range w.leaves {
		row = min(row, l.ahead)
	}
	if row == noRow {
		return false
	}
	for _, l := range w.leaves {
		l.row = l.row[:0]
		for size := 0; l.ahead == row; w.fill(l) {
			element := l.take()
			l.row, size = append(l.row, element), size+len(element.text)
			if len(l.row) > maxRowValues || size > maxRowBytes {
				w.err = damaged("the checkpoint's %s is too long in row %d", w.file.Fields()[l.column].Name, row+1)
			}
		}
	}
	return w.err == nil
}

// scanMemory estimates the most that the leaves take from the ledger.
func (w *rowWalk) scanMemory() (need int64) {
	for _, l := range w.leaves {
		need += w.file.ScanMemory([]int{l.column})
	}
	return need
}

func (w *rowWalk) close() {
	for _, l := range w.leaves {
		l.stop()
	}
}

// take copies the next element out of the batch.
func (l *leaf) take() value {
	vector, i := &l.batch.Vectors[0], l.next
	switch l.next++; {
	case vector.Null != nil && vector.Null[i]:
		return value{}
	case l.kind.IsBytes():
		return value{text: string(vector.At(i)), present: true}
	case vector.Words == nil:
		return value{present: true}
	}
	return value{number: int64(vector.Words[i]), present: true}
}

func (l *leaf) first() value {
	if len(l.row) == 0 {
		return value{}
	}
	return l.row[0]
}

func (l *leaf) present() bool { return l.first().present }
func (l *leaf) text() string  { return l.first().text }
func (l *leaf) number() int64 { return l.first().number }

func (l *leaf) list() (items []string) {
	for _, element := range l.row {
		if element.present {
			items = append(items, element.text)
		}
	}
	return items
}
