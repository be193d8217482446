package table

import (
	"context"
	"errors"

	"github.com/sage-pipe/sage-pipe/connectors/internal/jsonl"
	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/option"
)

func newJSONSet(spec Spec, format option.Format) *jsonl.Set {
	o := jsonl.Options{Stated: format == option.JSONL, SkipNulls: spec.SkipNulls}
	for _, c := range [roles]Column{spec.Row, spec.Col, spec.Value} {
		if o.ByPosition = o.ByPosition || c.Position != 0; c.Name != "" {
			o.Names = append(o.Names, c.Name)
		}
	}
	return &jsonl.Set{Options: o}
}

// openJSON returns nil for other text, and for any that the job says is delimited.
func (t *Table) openJSON(ctx context.Context, index int, in store.File) (*jsonl.File, error) {
	mayBe := t.format == option.JSONL || t.format == "" && t.spec.Delimiter == ""
	if !mayBe || t.schemas[index] != nil {
		return nil, nil
	}
	return t.json.Open(ctx, t.Files[index].Path, in, in.Size(), t.ledger)
}

// chooseJSONTypes has a file's numbers scanned with the types that the table has now.
// Ids are never scanned as floats, which would round the large ones.
func (t *Table) chooseJSONTypes(f *file) {
	if f.json == nil {
		return
	}
	// A file that lacks the job's columns is scanned by another, only to count its records.
	if counter := f.content.Fields()[f.columns[0]]; counter.Type.IsInteger() && !counter.Partition {
		f.json.Choose(counter, column.Float, false)
	}
	l := &f.scanned
	for role, c := range l.used() {
		if c.absent || c.Partition || c.Untyped || !c.Type.IsInteger() && c.Type != column.Float {
			continue
		}
		isRow, isCol := c.index == l.columns[rowRole].index, c.index == l.columns[colRole].index
		switch {
		case isRow && t.RowType == column.Uint, isCol && t.ColType == column.Uint:
			c.Type = column.Uint
		case isRow || isCol || !t.Float:
			c.Type = column.Int
		default:
			c.Type = column.Float
		}
		f.json.Choose(c.Field, c.Type, isRow || isCol)
		l.columns[role] = c
	}
}

// explainJSONMisfit turns a number that did not fit into an error that [Table.WidenAfter] takes.
func (s *Scanner) explainJSONMisfit(err error) error {
	found, ok := errors.AsType[*jsonl.MisfitError](err)
	if !ok {
		return err
	}
	m := &misfit{error: fault.Data.Errorf("%w", err), needs: found.Needs}
	for role, c := range s.layout.used() {
		m.roles[role] = c.Name == found.Column
	}
	return m
}
