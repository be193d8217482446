package block

import (
	"cmp"
	"io"
	"slices"
	"sort"
	"sync"

	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// Writer builds a block file. Its Write is safe for concurrent use.
type Writer struct {
	out   io.WriterAt
	shape Shape

	mu        sync.Mutex
	end       int64
	index     []Info
	magnitude uint64
	solid     bool
}

// NewWriter starts a block file.
func NewWriter(out io.WriterAt, shape Shape) *Writer {
	return &Writer{out: out, shape: shape, end: headerSize, magnitude: 1, solid: true}
}

// Write stores rows, whose columns ascend, in new blocks, and overwrites
// rows.Ends as it goes. Calls may come in any order, but their ranges of rows
// must not overlap, except that a long row may be split by column between
// calls that hold nothing else.
func (w *Writer) Write(rows *Rows) error {
	start := 0
	for first := 0; first < len(rows.IDs); {
		fitting := sort.Search(len(rows.IDs)-first, func(n int) bool {
			size := (int(rows.Ends[first+n])-start)*w.shape.EntrySize() + (n+1)*rowSize
			return size > w.shape.BlockSize || int(rows.IDs[first+n]-rows.IDs[first]) >= w.shape.MaxRowSpan()
		})
		next := first + max(1, fitting)
		end := int(rows.Ends[next-1])
		for start < end {
			stop := min(end, start+w.shape.MaxEntries())
			rows.Ends[next-1] = uint32(stop)
			if err := w.writeBlock(rows, first, next, start); err != nil {
				return err
			}
			start = stop
		}
		first = next
	}
	return nil
}

// writeBlock stores rows first to next-1, whose entries begin at start.
func (w *Writer) writeBlock(rows *Rows, first, next, start int) error {
	ids, ends := rows.IDs[first:next], rows.Ends[first:next]
	cols := rows.Cols[start:ends[len(ends)-1]]
	var values []uint64
	if !w.shape.Ones {
		values = rows.Values[start:][:len(cols)]
	}
	for i := range ends {
		ends[i] -= uint32(start)
	}
	parts := [][]byte{memory.Bytes(values), memory.Bytes(cols), memory.Bytes(ids), memory.Bytes(ends)}
	offset := w.place(Info{
		FirstRow: ids[0], LastRow: ids[len(ids)-1],
		FirstCol: cols[0], LastCol: cols[len(cols)-1],
		Rows: uint32(len(ids)), Entries: uint32(len(cols)),
		EntriesCRC: checksum(parts[:2]...), RowsCRC: checksum(parts[2:]...),
	}, values)
	for _, part := range parts {
		if _, err := w.out.WriteAt(part, offset); err != nil {
			return err
		}
		offset += int64(len(part))
	}
	return nil
}

func (w *Writer) place(info Info, values []uint64) int64 {
	magnitude, solid := w.shape.describe(values)
	w.mu.Lock()
	defer w.mu.Unlock()
	info.Offset = w.end
	w.end += int64(w.shape.sizeOf(info))
	w.index = append(w.index, info)
	w.magnitude, w.solid = max(w.magnitude, magnitude), w.solid && solid
	return info.Offset
}

// Close writes the index and the header, and returns the size of the file.
func (w *Writer) Close() (int64, error) {
	slices.SortFunc(w.index, func(a, b Info) int {
		return cmp.Or(cmp.Compare(a.FirstRow, b.FirstRow), cmp.Compare(a.FirstCol, b.FirstCol))
	})
	index := memory.Bytes(w.index)
	head := []header{{
		Magic: [8]byte([]byte(magic)), Version: version,
		BlockSize: int64(w.shape.BlockSize), Rows: w.shape.Rows, Cols: w.shape.Cols, Magnitude: w.magnitude,
		IndexOffset: w.end, Blocks: uint32(len(w.index)), IndexCRC: checksum(index),
	}}
	if w.shape.Float {
		head[0].Flags |= flagFloat
	}
	if w.shape.Ones {
		head[0].Flags |= flagOnes
	}
	if w.solid {
		head[0].Flags |= flagSolid
	}
	head[0].HeaderCRC = checksum(memory.Bytes(head)[:headerChecked])
	if _, err := w.out.WriteAt(index, w.end); err != nil {
		return 0, err
	}
	_, err := w.out.WriteAt(memory.Bytes(head), 0)
	return w.end + int64(len(index)), err
}
