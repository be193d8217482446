package ids

import (
	"context"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// spool keeps a result in scratch, in ordinals, and takes no buffer to do so.
// Each worker has a file of columns, which can be scanned alone, and one of
// records of at most pieceLen entries:
//
//	piece | row ordinals u32 × rows | row ends u32 × rows | values u64 × entries
type spool struct {
	pieceLen int
	lanes    []lane // by worker
}

type lane struct {
	records, cols *scratch.File
	tasks         []spooled
	header        [1]piece
}

// spooled is where a task lies in its lane.
type spooled struct {
	lane          *lane
	task          int
	records, cols scratch.Extent
}

const headerSize = int64(unsafe.Sizeof(piece{}))

func newSpool(env work.Env, pieceLen int) *spool {
	s := &spool{pieceLen: pieceLen, lanes: make([]lane, env.Threads)}
	for i := range s.lanes {
		s.lanes[i] = lane{records: env.Scratch.NewFile(), cols: env.Scratch.NewFile()}
	}
	return s
}

func (s *spool) write(ctx context.Context, worker int, rows *block.Rows, skipped int64) error {
	l := &s.lanes[worker]
	for c := (cutter{ends: rows.Ends, skipped: skipped}); c.entry < len(rows.Cols); {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		p := c.take(min(s.pieceLen, len(rows.Cols)-c.entry))
		l.header[0] = p
		if _, err := l.records.Append(memory.Bytes(l.header[:]), memory.Bytes(rows.IDs[p.firstRow:p.endRow]),
			memory.Bytes(rows.Ends[p.firstRow:p.endRow]), memory.Bytes(rows.Values[p.start:p.end])); err != nil {
			return err
		}
	}
	_, err := l.cols.Append(memory.Bytes(rows.Cols))
	return err
}

func (s *spool) done(worker, task int) {
	l := &s.lanes[worker]
	var last spooled
	if len(l.tasks) > 0 {
		last = l.tasks[len(l.tasks)-1]
	}
	since := func(file *scratch.File, before scratch.Extent) scratch.Extent {
		start := before.Offset + before.Size
		return scratch.Extent{Offset: start, Size: file.Size() - start}
	}
	l.tasks = append(l.tasks, spooled{l, task, since(l.records, last.records), since(l.cols, last.cols)})
}

// contents returns the tasks in order, the entries in them, and the number of workers that wrote them.
func (s *spool) contents() (tasks []spooled, entries int64, workers int) {
	count := 0
	for _, l := range s.lanes {
		if len(l.tasks) > 0 {
			count, entries, workers = count+len(l.tasks), entries+l.cols.Size()/4, workers+1
		}
	}
	tasks = make([]spooled, count)
	for _, l := range s.lanes {
		for _, t := range l.tasks {
			tasks[t.task] = t
		}
	}
	return tasks, entries, workers
}

func (s *spool) close() {
	for _, l := range s.lanes {
		l.records.Close()
		l.cols.Close()
	}
}

// recordBytes is the memory that a record takes for each entry.
const recordBytes = 3*4 + 8

func newRecordBuffer(arena *memory.Arena, n int) block.Rows {
	return block.Rows{
		IDs: memory.Make[uint32](arena, n), Ends: memory.Make[uint32](arena, n),
		Cols: memory.Make[uint32](arena, n), Values: memory.Make[uint64](arena, n),
	}
}

// read yields the task's records in the buffer.
func (t spooled) read(buffer *block.Rows, yield func(rows *block.Rows, skipped int64) error) error {
	var header [1]piece
	for at, colsAt := t.records.Offset, t.cols.Offset; at < t.records.Offset+t.records.Size; {
		if err := t.lane.records.Read(at, memory.Bytes(header[:])); err != nil {
			return err
		}
		p := header[0]
		rows, entries := p.endRow-p.firstRow, p.end-p.start
		*buffer = block.Rows{IDs: buffer.IDs[:rows], Ends: buffer.Ends[:rows], Cols: buffer.Cols[:entries], Values: buffer.Values[:entries]}
		if err := t.lane.records.Read(at+headerSize, memory.Bytes(buffer.IDs), memory.Bytes(buffer.Ends), memory.Bytes(buffer.Values)); err != nil {
			return err
		}
		if err := t.lane.cols.Read(colsAt, memory.Bytes(buffer.Cols)); err != nil {
			return err
		}
		rebase(buffer.Ends, buffer.Ends, uint32(p.start), uint32(p.end))
		if err := yield(buffer, p.skipped); err != nil {
			return err
		}
		at, colsAt = at+headerSize+int64(8*rows+8*entries), colsAt+int64(4*entries)
	}
	return nil
}

// scan yields the task's columns in the buffer.
func (t spooled) scan(buffer []uint32, yield func(cols []uint32) error) error {
	for done := int64(0); done < t.cols.Size; done += 4 * int64(len(buffer)) {
		cols := buffer[:min(int64(len(buffer)), (t.cols.Size-done)/4)]
		if err := t.lane.cols.Read(t.cols.Offset+done, memory.Bytes(cols)); err != nil {
			return err
		}
		if err := yield(cols); err != nil {
			return err
		}
	}
	return nil
}
