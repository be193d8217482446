package ids

import (
	"cmp"
	"context"
	"encoding/binary"
	"unsafe"

	"github.com/sage-pipe/sage-pipe/connectors/ids/internal/dictionary"
	"github.com/sage-pipe/sage-pipe/connectors/ids/internal/keys"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// join finds the ids of spooled columns in a dictionary that does not fit in memory.
//
// For each window of the dictionary, it scans the columns and writes the ids of
// those in the window, in their order: one answer for each group of tasks. An
// entry's ordinal says which answer holds its id, and it is the next one there.
// So all reading and writing is sequential. An answer is words, or strings
// that each follow their length as a u32.
type join struct {
	env      work.Env
	dict     *dictionary.Dictionary
	pieceLen int

	arena      *memory.Arena
	files      []*scratch.File // by worker
	starts     []uint64        // the first ordinal of each window but the first
	answers    []answer        // by group, then window
	readBuffer int             // the bytes of an answer that a reader holds
}

type answer struct {
	scratch.Extent
	file int
}

// joinWorker writes answers.
type joinWorker struct {
	gatherer
	cols   []uint32
	stream streamWriter
}

func newJoin(env work.Env, dict *dictionary.Dictionary, pieceLen int) *join {
	return &join{env: env, dict: dict, pieceLen: pieceLen, arena: env.Memory.NewArena()}
}

func (j *join) close() {
	j.arena.Free()
	for _, file := range j.files {
		file.Close()
	}
}

func (j *join) windows() int { return len(j.starts) + 1 }

// run writes all answers, and returns the groups that they belong to.
func (j *join) run(ctx context.Context, tasks []spooled, entries int64) ([][]spooled, error) {
	arena, spare := j.env.Memory.NewArena(), j.env.Spare()
	defer arena.Free()
	var window dictionary.Window
	workers := make([]joinWorker, j.env.Workers(spare/8, int64(12*j.pieceLen)+idBufferMemory(j.dict, j.pieceLen)))
	for i := range workers {
		j.files = append(j.files, j.env.Scratch.NewFile())
		workers[i] = joinWorker{
			gatherer: gatherer{newIDBuffer(arena, j.dict, j.pieceLen), &window},
			cols:     memory.Make[uint32](arena, j.pieceLen),
			stream:   streamWriter{file: j.files[i], buffer: memory.Make[byte](arena, 8*j.pieceLen)},
		}
	}
	sections := j.dict.Sections(j.env.Spare() - spare/8)
	largest := sections[0].Memory()
	for _, section := range sections[1:] {
		j.starts, largest = append(j.starts, uint64(section.First)), max(largest, section.Memory())
	}
	j.readBuffer = int(max(16, min(spare/16/int64(j.windows()), 64<<10)))

	// Groups are large enough for an answer to be worth a read, and for the table to be small.
	affordable := max(1, spare/16/int64(j.windows())/int64(unsafe.Sizeof(answer{})))
	groups := groupTasks(tasks, max(entries/affordable+1, int64(j.windows()*j.pieceLen/32)))
	j.answers = memory.Make[answer](j.arena, len(groups)*j.windows())
	buffer := memory.Make[byte](arena, int(largest))
	if err := cmp.Or(j.arena.Err(), arena.Err()); err != nil {
		return nil, err
	}
	for i, section := range sections {
		var err error
		if window, err = j.dict.Load(ctx, section, buffer); err != nil {
			return nil, err
		}
		if err := work.Each(ctx, len(workers), len(groups), func(ctx context.Context, worker, group int) error {
			extent, err := workers[worker].answer(ctx, groups[group])
			j.answers[group*j.windows()+i] = answer{extent, worker}
			return err
		}); err != nil {
			return nil, err
		}
	}
	return groups, nil
}

func (w *joinWorker) answer(ctx context.Context, group []spooled) (scratch.Extent, error) {
	start := w.stream.file.Size()
	for _, task := range group {
		if err := task.scan(w.cols, func(cols []uint32) error {
			w.write(within(cols, w.window))
			return cmp.Or(w.stream.err, context.Cause(ctx))
		}); err != nil {
			return scratch.Extent{}, err
		}
	}
	w.stream.flush()
	return scratch.Extent{Offset: start, Size: w.stream.file.Size() - start}, w.stream.err
}

// within keeps, in place and with no branch, the ordinals that the window holds.
func within(ordinals []uint32, window *dictionary.Window) []uint32 {
	n, first, count := 0, window.First, uint64(window.Len)
	for _, ordinal := range ordinals {
		ordinals[n] = ordinal
		n += int((uint64(ordinal-first) - count) >> 63)
	}
	return ordinals[:n]
}

func (w *joinWorker) write(ordinals []uint32) {
	var length [4]byte
	for len(ordinals) > 0 {
		ids := w.gather(ordinals)
		w.stream.write(memory.Bytes(ids.Words))
		for i := range ids.Ends {
			id := ids.At(i)
			binary.LittleEndian.PutUint32(length[:], uint32(len(id)))
			w.stream.write(length[:])
			w.stream.write(id)
		}
		ordinals = ordinals[ids.Len():]
	}
}

// joinReader resolves the columns of a group, which it must be given in order.
type joinReader struct {
	idBuffer
	join    *join
	streams []streamReader // by window
}

// readerMemory returns what a reader takes besides its idBuffer.
func (j *join) readerMemory() int64 { return int64(j.readBuffer * j.windows()) }

func (j *join) newReader(arena *memory.Arena) *joinReader {
	r := &joinReader{idBuffer: newIDBuffer(arena, j.dict, j.pieceLen), join: j, streams: make([]streamReader, j.windows())}
	for i := range r.streams {
		r.streams[i].buffer = memory.Make[byte](arena, j.readBuffer)
	}
	return r
}

func (r *joinReader) open(group int) {
	for i := range r.streams {
		a := r.join.answers[group*len(r.streams)+i]
		r.streams[i] = streamReader{file: r.join.files[a.file], rest: a.Extent, buffer: r.streams[i].buffer}
	}
}

func (r *joinReader) stream(ordinal uint32) *streamReader {
	return &r.streams[keys.CountAtMost(r.join.starts, uint64(ordinal))]
}

func (r *joinReader) resolve(ordinals []uint32) (column.IDs, error) {
	if r.words != nil {
		words := r.words[:min(len(ordinals), len(r.words))]
		for i := range words {
			stream := r.stream(ordinals[i])
			word := stream.peek(8)
			if word == nil {
				return column.IDs{}, stream.err
			}
			words[i], stream.unread = binary.LittleEndian.Uint64(word), stream.unread[8:]
		}
		return column.IDs{Words: words}, nil
	}
	r.strings.Reset()
	for _, ordinal := range ordinals {
		stream := r.stream(ordinal)
		length := stream.peek(4)
		if length == nil {
			return column.IDs{}, stream.err
		}
		size := int(binary.LittleEndian.Uint32(length))
		if !r.strings.Fits(1, size) {
			break
		}
		stream.unread = stream.unread[4:]
		if stream.read(r.strings.Push(size)); stream.err != nil {
			return column.IDs{}, stream.err
		}
	}
	return column.IDs{Strings: r.strings.Strings}, nil
}
