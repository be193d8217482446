package workdir

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
)

// Operands are what ingest makes of a job's inputs.
type Operands struct {
	Left, Right      *block.File
	Mask, Exclude    *block.File // nil if the job has none
	Rows, Cols       *ids.Space
	RowType, ColType column.Type // of the output's columns
	Notes
}

// saving is the state of one call of Save.
type saving struct {
	*Entry
	generation string
	matrices   map[*block.File]*storedMatrix
	paths      []string // of all files begun
	err        error    // the first failure, after which nothing is written
}

// Save stores operands as the entry's new generation. If a rival has stored one
// of the same inputs since [Entry.Manifest] was called, it returns that one
// instead, so that the two runs share their checkpoints.
func (e *Entry) Save(ctx context.Context, inputs string, o Operands, profile Profile) (*Manifest, error) {
	s := &saving{Entry: e, generation: newID(), matrices: map[*block.File]*storedMatrix{}}
	m := &Manifest{
		Generation: s.generation, Inputs: inputs, Notes: o.Notes, Rebuilt: e.seen != "", Profile: profile,
		Left: s.matrix(ctx, "left", o.Left), Right: s.matrix(ctx, "right", o.Right),
		Mask: s.matrix(ctx, "mask", o.Mask), Exclude: s.matrix(ctx, "exclude", o.Exclude),
		Rows: s.space(ctx, "rows", o.Rows),
	}
	if m.Cols = m.Rows; o.Cols != o.Rows {
		m.Cols = s.space(ctx, "cols", o.Cols)
	}
	m.Rows.Output, m.Cols.Output = o.RowType.String(), o.ColType.String()
	if s.err != nil {
		e.discard(ctx, s.paths...)
		return nil, fmt.Errorf("cannot store the block files in engine.work_dir: %w", s.err)
	}
	seen := e.seen
	rival, err := e.Manifest(ctx)
	if err != nil && !IsDamage(err) {
		e.discard(ctx, s.paths...)
		return nil, err
	}
	if rival != nil && rival.Generation != seen && rival.Inputs == inputs && inputs != "" {
		e.discard(ctx, s.paths...)
		return rival, nil
	}
	if err := put(ctx, e.Store, e.path(manifestName), m); err != nil {
		return nil, fmt.Errorf("cannot store the manifest in engine.work_dir: %w", err)
	}
	return m, nil
}

func (s *saving) file(ctx context.Context, name string, write func(io.Writer) error) File {
	if s.err != nil {
		return File{}
	}
	var u *upload
	if u, s.err = s.create(ctx, s.generation+"-"+name); s.err != nil {
		return File{}
	}
	s.paths = append(s.paths, s.path(u.file.Name))
	out := bufio.NewWriterSize(u, 64<<10)
	if s.err = write(out); s.err == nil {
		s.err = out.Flush()
	}
	if s.err != nil {
		u.to.Abort()
		return File{}
	}
	s.err = u.commit()
	return u.file
}

func (s *saving) space(ctx context.Context, role string, space *ids.Space) storedSpace {
	stored := storedSpace{Stored: space.Stored()}
	if stored.Dictionary != nil {
		file := s.file(ctx, role+".ids", func(out io.Writer) error { return space.WriteDictionary(ctx, out) })
		stored.File = &file
	}
	return stored
}

// matrix stores a block file with its blocks in row order, so that a range of
// rows is a range of bytes. An upload cannot go back to write the header, which
// comes last, so a first pass only works that out.
func (s *saving) matrix(ctx context.Context, role string, f *block.File) *storedMatrix {
	if f == nil || s.matrices[f] != nil {
		return s.matrices[f]
	}
	m := &storedMatrix{FirstCol: math.MaxUint32}
	m.File = s.file(ctx, role+".blocks", func(out io.Writer) error {
		rehearsal := &inOrder{out: io.Discard}
		if err := s.copyBlocks(ctx, f, rehearsal, m.widen); err != nil {
			return err
		}
		if _, err := out.Write(rehearsal.header); err != nil {
			return err
		}
		return s.copyBlocks(ctx, f, &inOrder{out: out}, func(*block.Rows) {})
	})
	s.matrices[f] = m
	return m
}

func (m *storedMatrix) widen(rows *block.Rows) {
	for i := range rows.IDs {
		start, end := rows.Span(i)
		m.FirstCol, m.LastCol = min(m.FirstCol, rows.Cols[start]), max(m.LastCol, rows.Cols[end-1])
	}
}

func (s *saving) copyBlocks(ctx context.Context, f *block.File, out io.WriterAt, visit func(*block.Rows)) error {
	arena := s.env.Memory.NewArena()
	defer arena.Free()
	buffer := memory.Make[byte](arena, f.BufferSize())
	if err := arena.Err(); err != nil {
		return err
	}
	w := block.NewWriter(out, f.Shape)
	for i := range f.Index {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		rows, err := f.Read(i, buffer)
		if err != nil {
			return err
		}
		visit(&rows)
		if err := w.Write(&rows); err != nil {
			return err
		}
	}
	_, err := w.Close()
	return err
}

// inOrder passes on all that follows a block file's header, and keeps that.
type inOrder struct {
	out    io.Writer
	header []byte
	end    int64
}

func (w *inOrder) WriteAt(p []byte, offset int64) (int, error) {
	switch {
	case offset == 0:
		w.header = slices.Clone(p)
		return len(p), nil
	case w.end != 0 && offset != w.end:
		return 0, errors.New("a block file is not written in order")
	}
	w.end = offset + int64(len(p))
	return w.out.Write(p)
}
