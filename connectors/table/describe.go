package table

import (
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/text"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Description is what a table shows without a scan. Fields are those of its first file that has rows.
type Description struct {
	Files  int
	Bytes  int64
	Fields []column.Field // of delimited text, with the types that its first lines allow

	delimited, unnamed bool
	result             [roles]Column // the columns of our own output, if samples are wanted
	wantsSamples       bool
	samples            []sample // one for each of Fields, if wanted
}

// Describe lists a table's files and columns, whether or not it can tell which hold the matrix.
func Describe(ctx context.Context, env work.Env, spec Spec) (d Description, err error) {
	err = d.fill(ctx, env, spec)
	return d, err
}

func (d *Description) fill(ctx context.Context, env work.Env, spec Spec) error {
	t, err := newTable(env, spec)
	if err != nil {
		return err
	}
	ctx, repay := t.borrowHeap(ctx)
	defer repay()
	if t.Files, err = t.list(ctx, env, [roles]string{}); err != nil {
		return err
	}
	t.schemas, t.text = make([]*text.Schema, min(len(t.Files), mostDescribed)), t.newTextSet()
	t.json.Sampling = true
	f, err := t.openTypical(ctx)
	if err != nil {
		return err
	}
	defer f.close()
	d.Files, d.Fields = len(t.Files), slices.Clone(f.content.Fields())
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
	if d.wantsSamples {
		if d.result, err = f.resultColumns(); err != nil {
			return inFile(f.path, err)
		}
		d.samples = d.sampleColumns(ctx, t, f.content)
	}
	return ctx.Err()
}

// mostDescribed bounds the search for a file that has rows.
const mostDescribed = 32

// openTypical opens the first file that has rows, since the columns of one without may be any. Failing that, it opens the first.
func (t *Table) openTypical(ctx context.Context) (*file, error) {
	typical := 0
	for i := 0; len(t.Files) > 1 && i < len(t.schemas); i++ {
		f, err := t.openContent(ctx, i, nil)
		if err != nil {
			return nil, err
		}
		hasRows := t.hasRows(ctx, f)
		if f.close(); hasRows {
			typical = i
			break
		}
	}
	return t.openContent(ctx, typical, nil)
}
