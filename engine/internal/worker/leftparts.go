package worker

import (
	"context"
	"math/bits"
	"sort"

	"github.com/sage-pipe/sage-pipe/engine/internal/buffer"
	"github.com/sage-pipe/sage-pipe/engine/internal/schedule"
	"github.com/sage-pipe/sage-pipe/engine/internal/spill"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/scratch"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// leftParts is a copy of left in which each block is cut into a part for each strip,
// so that a pass reads only the entries that point into its panel.
type leftParts struct {
	left   *block.File
	file   *scratch.File
	strips []strip
	tables []int64 // by block: the offset in file of its parts' descriptions, by strip

	shift  int
	coarse []uint32 // by inner ordinal >> shift: the first strip that may hold it
}

// A strip is the range of inner ordinals of a panel. Panels that are pieces of the same row of right share one.
type strip struct{ first, last uint32 }

// A leftPart is the entries of one block that lie in one strip, laid out as a block.
type leftPart struct {
	spill.Record
	rows, entries uint32
}

// splitLeft returns the loader of left's blocks for each panel, and a function that frees their scratch.
func splitLeft(ctx context.Context, env work.Env, s *schedule.Schedule) (leftOf func(panel int) buffer.Loader, done func(), err error) {
	if !s.SplitsLeft() {
		return func(int) buffer.Loader { return s.Left.Read }, func() {}, nil
	}
	l := &leftParts{left: s.Left, file: env.Scratch.NewDiskFile(), tables: make([]int64, len(s.Left.Index))}
	stripOf := make([]int, len(s.Panels))
	for i, panel := range s.Panels {
		if i == 0 || panel.FirstRow != s.Panels[i-1].LastRow {
			l.strips = append(l.strips, strip{panel.FirstRow, panel.LastRow})
		}
		stripOf[i] = len(l.strips) - 1
	}
	l.shift = max(0, bits.Len64(uint64(s.Left.Cols))-12)
	l.coarse = make([]uint32, s.Left.Cols>>l.shift+1)
	for i := range l.coarse {
		l.coarse[i] = uint32(sort.Search(len(l.strips), func(j int) bool { return int(l.strips[j].last>>l.shift) >= i }))
	}
	if err := l.write(ctx, env, s.Budget(env)); err != nil {
		l.file.Close()
		return nil, nil, err
	}
	return func(panel int) buffer.Loader {
		return func(index int, buffer []byte) (block.Rows, error) { return l.read(index, stripOf[panel], buffer) }
	}, l.file.Close, nil
}

func (l *leftParts) read(index, strip int, buffer []byte) (block.Rows, error) {
	parts := make([]leftPart, 1)
	description := memory.Bytes(parts)
	if err := l.file.Read(l.tables[index]+int64(strip*len(description)), description); err != nil {
		return block.Rows{}, err
	}
	part := parts[0]
	if part.rows > part.entries || part.size(l.left) > len(buffer) {
		return block.Rows{}, spill.Damaged("a part of left has an impossible size")
	}
	return part.layout(buffer, l.left), part.Read(l.file, buffer[:part.size(l.left)])
}

func (part leftPart) size(left *block.File) int {
	return int(part.entries)*left.EntrySize() + 8*int(part.rows)
}

func (part leftPart) layout(buffer []byte, left *block.File) block.Rows {
	return block.Layout(buffer, int(part.rows), int(part.entries), !left.Ones)
}

// write cuts all blocks, and stores each one's parts followed by their descriptions.
func (l *leftParts) write(ctx context.Context, env work.Env, budget int64) error {
	mostEntries := 0
	for _, info := range l.left.Index {
		mostEntries = max(mostEntries, int(info.Entries))
	}
	// At worst, each entry is a row of its own in its part, and each part is padded.
	outSize := mostEntries*(l.left.EntrySize()+8) + 8*min(mostEntries, len(l.strips))
	type buffers struct {
		in, out []byte
		strips  []uint32
	}
	arena := env.Memory.NewArena()
	defer arena.Free()
	workers := make([]buffers, env.Workers(budget, int64(l.left.BufferSize()+outSize+4*mostEntries)))
	for i := range workers {
		workers[i] = buffers{memory.Make[byte](arena, l.left.BufferSize()), memory.Make[byte](arena, outSize), memory.Make[uint32](arena, mostEntries)}
	}
	if err := arena.Err(); err != nil {
		return err
	}
	return work.Each(ctx, len(workers), len(l.left.Index), func(_ context.Context, worker, index int) error {
		b := workers[worker]
		rows, err := l.left.Read(index, b.in)
		if err != nil {
			return err
		}
		parts := make([]leftPart, len(l.strips))
		l.measure(&rows, parts, b.strips)
		extent, err := l.file.Append(l.scatter(&rows, parts, b.strips, b.out))
		if err != nil {
			return err
		}
		for i := range parts {
			parts[i].CRC = spill.Checksum(b.out[parts[i].Offset:][:parts[i].size(l.left)])
			parts[i].Offset += extent.Offset
		}
		extent, err = l.file.Append(memory.Bytes(parts))
		l.tables[index] = extent.Offset
		return err
	})
}

// measure finds each entry's strip, or len(strips) for none, and counts the parts' rows and entries.
func (l *leftParts) measure(rows *block.Rows, parts []leftPart, stripOf []uint32) {
	none := uint32(len(l.strips))
	for i := range rows.IDs {
		start, end := rows.Span(i)
		previous := none
		for j := start; j < end; j++ {
			inner := rows.Cols[j]
			s := l.coarse[inner>>l.shift]
			for s < none && l.strips[s].last < inner {
				s++
			}
			if s == none || inner < l.strips[s].first {
				stripOf[j] = none
				continue
			}
			stripOf[j] = s
			parts[s].entries++
			parts[s].rows += min(1, s^previous) // 1 for the row's first entry in this strip, without a branch
			previous = s
		}
	}
}

// scatter lays the parts out in buffer, sets their offsets in it, and returns the bytes used.
func (l *leftParts) scatter(rows *block.Rows, parts []leftPart, stripOf []uint32, buffer []byte) []byte {
	type filling struct {
		block.Rows
		row, entry int
	}
	fillings, size := make([]filling, len(parts)), 0
	for s := range parts {
		parts[s].Offset = int64(size)
		fillings[s] = filling{Rows: parts[s].layout(buffer[size:], l.left), row: -1}
		size += (parts[s].size(l.left) + 7) &^ 7
	}
	for i, id := range rows.IDs {
		start, end := rows.Span(i)
		previous := uint32(len(parts))
		for j := start; j < end; j++ {
			s := stripOf[j]
			if int(s) == len(parts) {
				continue
			}
			f := &fillings[s]
			f.Cols[f.entry] = rows.Cols[j]
			if !l.left.Ones {
				f.Values[f.entry] = rows.Values[j]
			}
			f.entry++
			f.row += int(min(1, s^previous))
			f.IDs[f.row], f.Ends[f.row], previous = id, uint32(f.entry), s
		}
	}
	return buffer[:size]
}
