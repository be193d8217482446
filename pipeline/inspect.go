package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/ingest"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/formats/block"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// Inspect describes a table or a block file, within the engine's bounds. It skips
// nulls unless m.Nulls says otherwise, and makes no use of a work_dir. Its errors
// call the matrix left. A table whose matrix cannot be told is no error: see [Inspection.Matrix].
func Inspect(ctx context.Context, m Matrix, engine Engine, options ...Option) (Inspection, error) {
	m.Nulls, m.Binary, engine.WorkDir = cmp.Or(m.Nulls, "skip"), true, ""
	// This product is never computed. It is one that does not compare row ids with column ids.
	r := newRun(Job{Left: m, Right: Matrix{Ref: "left.T"}, Output: Output{Path: os.DevNull}, Engine: engine}, options)
	found := Inspection{Status: StatusOK}
	err := r.within(func() error {
		if file := r.openIfBlocks(ctx, m.Paths); file != nil {
			defer func() { _ = file.Close() }() // it was only read
			if err := r.inspectBlocks(ctx, file, &found); err != nil {
				return fmt.Errorf("%s: %w", m.Paths[0], err)
			}
			return nil
		}
		return r.inspectTable(ctx, &found)
	})
	if err != nil {
		return Inspection{Status: StatusError}, err
	}
	found.Warnings = r.summary.Warnings
	return found, nil
}

// openIfBlocks returns nil unless the paths name one block file. What is wrong with them shows when they are read as a table.
func (r *run) openIfBlocks(ctx context.Context, paths []string) store.File {
	if len(paths) != 1 {
		return nil
	}
	object, err := r.store.Stat(ctx, paths[0])
	if err != nil || object.Size == 0 {
		return nil
	}
	file, err := r.store.Open(ctx, object)
	if err != nil {
		return nil
	}
	if !block.HasMagic(file) {
		_ = file.Close() // it was only read
		return nil
	}
	return file
}

func (r *run) inspectBlocks(ctx context.Context, file store.File, found *Inspection) error {
	if r.job.Left.Columns != (Columns{}) {
		return fault.Job.Errorf("a block file has no columns to pick (leave out %s.columns)", leftKey)
	}
	f, err := block.Open(file, file.Size())
	if err != nil {
		return err
	}
	refund, err := ingest.ChargeIndex(r.env.Memory, len(f.Index))
	if err != nil {
		return err
	}
	defer refund()
	found.Files, found.Bytes = 1, file.Size()
	found.BlockFile = &BlockFile{Blocks: len(f.Index), BlockSize: f.BlockSize, Values: "int64"}
	if f.Float {
		found.BlockFile.Values = "float64"
	}
	ordinal := func(o uint32) string { return fmt.Sprint(o) }
	found.Matrix, err = r.profile(ctx, f, ordinal, ordinal)
	return err
}

func (r *run) inspectTable(ctx context.Context, found *Inspection) error {
	m := r.job.Left
	d, err := table.Describe(ctx, r.env, r.tableSpec(leftKey, m))
	if err != nil {
		return err
	}
	found.Files, found.Bytes = d.Files, d.Bytes
	for _, field := range d.Fields {
		found.Columns = append(found.Columns, TableColumn{Name: field.Name, Type: cmp.Or(field.Declared, field.Type.String()), Partition: field.Partition})
	}
	in, err := r.openInputs(ctx)
	if errors.Is(err, table.ErrUnclearColumns) {
		return nil
	} else if err != nil {
		return err
	}
	defer in.close()
	if _, err := r.stage(ctx, in); err != nil {
		return err
	}
	if err := r.seal(ctx, in); err != nil {
		return err
	}
	in.right = in.left // so that no transpose is expected, and the staged entries are given up
	f, err := r.blocks(ctx, in, in.left, ingest.Ones, false)
	if err != nil {
		return err
	}
	found.markRoles(m.Columns, in.left.table)
	rows, cols := in.left.axes()
	if found.Matrix, err = r.profile(ctx, f, rows.space.Describe, cols.space.Describe); err != nil {
		return err
	}
	found.Matrix.EntriesRead, found.Matrix.SkippedNulls = in.left.staged.Entries(), r.summary.SkippedNulls
	found.Matrix.Rows.IDType, found.Matrix.Cols.IDType = rows.space.Type().String(), cols.space.Type().String()
	return nil
}

// markRoles notes which of the columns hold a table's matrix.
func (i *Inspection) markRoles(picked Columns, t *table.Table) {
	mark := func(role string, position int, name string) {
		if position == 0 {
			position = 1 + slices.IndexFunc(i.Columns, func(c TableColumn) bool { return c.Name == name })
		}
		if 0 < position && position <= len(i.Columns) {
			i.Columns[position-1].Roles = append(i.Columns[position-1].Roles, role)
		}
	}
	mark("row", picked.Row.Position, t.RowName)
	mark("col", picked.Col.Position, t.ColName)
	if t.HasValues {
		mark("value", picked.Value.Position, t.ValueName)
	}
}
