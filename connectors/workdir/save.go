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
	*JobFolder
	generation string
	matrices   map[*block.File]*storedMatrix
	paths      []string // of all files begun
	err        error    // the first failure, after which nothing is written
}

// Save stores operands as the job folder's new generation. If another run has stored one
// of the same inputs since [JobFolder.Manifest] was called, it returns that one
// instead, so that the two runs share their checkpoints.
func (j *JobFolder) Save(ctx context.Context, inputs string, o Operands, profile Profile) (*Manifest, error) {
	s := &saving{JobFolder: j, generation: newID(), matrices: map[*block.File]*storedMatrix{}}
	m := &Manifest{
		Generation: s.generation, Inputs: inputs, Notes: o.Notes, Rebuilt: j.lastGeneration != "", Profile: profile, NeedsPin: true,
		Left: s.matrix(ctx, "left", o.Left), Right: s.matrix(ctx, "right", o.Right),
		Mask: s.matrix(ctx, "mask", o.Mask), Exclude: s.matrix(ctx, "exclude", o.Exclude),
		Rows: s.space(ctx, "rows", o.Rows),
	}
	if m.Cols = m.Rows; o.Cols != o.Rows {
		m.Cols = s.space(ctx, "cols", o.Cols)
	}
	m.Rows.Output, m.Cols.Output = o.RowType.String(), o.ColType.String()
	if s.err != nil {
		j.discard(ctx, s.paths...)
		return nil, fmt.Errorf("cannot store the block files in engine.work_dir: %w", s.err)
	}
	seen := j.lastGeneration
	other, err := j.Manifest(ctx)
	if err != nil && !IsDamage(err) {
		j.discard(ctx, s.paths...)
		return nil, err
	}
	if other != nil && other.Generation != seen && other.Inputs == inputs && inputs != "" {
		j.discard(ctx, s.paths...)
		return other, nil
	}
	if other != nil && !other.NeedsPin {
		if err := j.pinBegunRounds(ctx); err != nil {
			j.discard(ctx, s.paths...)
			return nil, err
		}
	}
	if err := put(ctx, j.Store, j.path(manifestName), m); err != nil {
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
// rows is a range of bytes. The header starts the file but is known last, and an
// upload cannot go back, so a first pass that stores nothing works it out.
func (s *saving) matrix(ctx context.Context, role string, f *block.File) *storedMatrix {
	if f == nil || s.matrices[f] != nil {
		return s.matrices[f]
	}
	m := &storedMatrix{FirstCol: math.MaxUint32}
	m.File = s.file(ctx, role+".blocks", func(out io.Writer) error {
		firstPass := &inOrder{out: io.Discard}
		if err := s.copyBlocks(ctx, f, firstPass, m.widen); err != nil {
			return err
		}
		if _, err := out.Write(firstPass.header); err != nil {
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

// inOrder turns a block writer's writes into a stream. It holds back the header, and passes on the rest.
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
