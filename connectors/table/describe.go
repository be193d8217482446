package table

import (
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/text"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Description is what a table shows without a scan. Fields are those of its first file.
type Description struct {
	Files  int
	Bytes  int64
	Fields []column.Field // of delimited text, with the types that its first lines allow

	delimited, unnamed bool
	wantsSamples       bool
	samples            []sample // one for each of Fields, if wanted
}

// Describe lists a table's files and columns, whether or not it can tell which hold the matrix.
func Describe(ctx context.Context, env work.Env, spec Spec) (d Description, err error) {
	_, err = open(ctx, env, spec, &d)
	return d, err
}

func (t *Table) describe(ctx context.Context, d *Description) error {
	t.schemas, t.text = make([]*text.Schema, 1), newTextSet(t.spec)
	f, err := t.openContent(ctx, 0, func(store.File) error { return nil })
	if err != nil {
		return err
	}
	defer f.close()
	d.Files, d.Fields = len(t.Files), slices.Clone(f.content.Fields())
	if d.wantsSamples {
		d.samples = t.sampleColumns(ctx, f.content)
	}
	for _, file := range t.Files {
		d.Bytes += file.Size
	}
	if f.text != nil && f.text.Delimited() {
		d.delimited, d.unnamed = true, !f.text.Named()
		for i := range f.text.Fields() {
			// Read as values, words pass for integers; read as ids, fractions pass for strings.
			if d.Fields[i].Type = f.text.Guess(i, false); d.Fields[i].Type != column.Float {
				d.Fields[i].Type = f.text.Guess(i, true)
			}
			d.Fields[i].Declared = d.Fields[i].Type.String()
		}
	}
	return ctx.Err()
}
