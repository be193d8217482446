package table

import (
	"errors"
	"fmt"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/text"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

func (t *Table) newTextSet() *text.Set {
	spec := t.spec
	o := text.Options{
		Key: spec.Key, Format: string(t.format), Delimiter: spec.Delimiter, Header: spec.Header,
		Encoding: spec.Encoding, Decimal: spec.Decimal, IDType: spec.IDType,
		Quote: spec.Quote, Escape: spec.Escape, Comment: spec.Comment, Trim: spec.Trim,
		NullValues: spec.NullValues, SkipNulls: spec.SkipNulls, Warn: spec.Warn,
		Conventional: func(names []string) bool {
			fields := make([]column.Field, len(names))
			for i, name := range names {
				fields[i].Name = name
			}
			return conventionalColumns(fields) != nil
		},
	}
	for role, c := range [roles]Column{spec.Row, spec.Col, spec.Value} {
		if o.Positions[role] = c.Position; c.Name != "" {
			o.Names = append(o.Names, c.Name)
		}
	}
	return &text.Set{Options: o}
}

// checkTextKeys refuses a key that no file has a use for.
func (t *Table) checkTextKeys() error {
	s := t.spec
	isText := slices.ContainsFunc(t.schemas, func(schema *text.Schema) bool { return schema != nil })
	isDelimited := slices.ContainsFunc(t.schemas, func(schema *text.Schema) bool { return schema != nil && schema.Delimited() })
	for _, key := range []struct {
		name         string
		set, applies bool
	}{
		{"delimiter", s.Delimiter != "", isDelimited},
		{"header", s.Header != nil, isDelimited},
		{"encoding", s.Encoding != "", isText},
		{"decimal", s.Decimal != "", isDelimited},
		{"quote", s.Quote != "", isDelimited},
		{"escape", s.Escape != "", isDelimited},
		{"comment", s.Comment != "", isDelimited},
		{"trim", s.Trim != nil, isDelimited},
		{"null_values", s.NullValues != nil, isDelimited},
		{"id_type", s.IDType != "", isDelimited},
	} {
		if key.set && !key.applies {
			return fault.Job.Errorf("%s.%s is for delimited text, which %s is not (leave that key out)", s.Key, key.name, t.Files[0].Path)
		}
	}
	return nil
}

// guessTypes gives a delimited file's columns the types that its first lines allow.
func (l *layout) guessTypes(schema *text.Schema, spec Spec) {
	for role, c := range l.used() {
		if c.Partition || c.absent {
			continue
		}
		isID := c.index == l.columns[rowRole].index || c.index == l.columns[colRole].index
		isValue := l.hasValues && c.index == l.columns[valueRole].index
		c.Type, c.typeless, c.adapts = schema.Guess(c.index, isID), true, spec.IDType == "" && !isValue
		if c.Type == column.Int {
			c.Declared = "integer"
		}
		l.columns[role] = c
	}
}

// chooseTypes has a delimited file scanned with the types that the table has now.
func (t *Table) chooseTypes(f *file) {
	l := f.layout.Value()
	for role, c := range l.used() {
		if !c.typeless {
			continue
		}
		isID := true
		switch {
		case c.index == l.columns[rowRole].index:
			c.Type = textIDType(t.RowType)
		case c.index == l.columns[colRole].index:
			c.Type = textIDType(t.ColType)
		case t.Float:
			c.Type, isID = column.Float, false
		default:
			c.Type, isID = column.Int, false
		}
		f.text.Choose(c.index, c.Type, isID)
		l.columns[role] = c
	}
	f.scanned = l
}

// textIDType returns how text is scanned for ids of a type.
func textIDType(t column.Type) column.Type {
	if t.IsInteger() {
		return t
	}
	return column.String
}

// misfit is a field that the table's types do not hold, but wider ones would.
type misfit struct {
	error
	roles [roles]bool
	needs column.Type
}

// explainMisfit turns a field that did not fit into one that [Table.WidenAfter] takes, or into a final error.
func (s *Scanner) explainMisfit(err error) error {
	found, ok := errors.AsType[*text.MisfitError](err)
	if !ok {
		return err
	}
	t, m := s.table, &misfit{error: fault.Data.Errorf("%w", err), needs: found.Needs}
	for role, c := range s.layout.used() {
		m.roles[role] = c.index == found.Column
	}
	switch {
	case m.needs != column.String, m.roles[rowRole] && t.RowAdapts, m.roles[colRole] && t.ColAdapts:
		return m
	case t.spec.IDType != "":
		return fmt.Errorf("%w (mend it, or leave %s.id_type out to read such ids as text)", err, t.spec.Key)
	}
	return fmt.Errorf("%w, but the column is also read as numbers, here or in another file (mend it, or cast the other files' column to strings)", err)
}

// WidenAfter reports whether scanning again will get past an error of [Scanner.Scan]
// or [Table.Verify]. To that end it may widen the table's types. All that was
// scanned before is then void, and all scanners must have been closed.
func (t *Table) WidenAfter(err error) bool {
	m, ok := errors.AsType[*misfit](err)
	if !ok {
		return errors.Is(err, text.ErrAgain)
	}
	if m.roles[rowRole] {
		t.RowType = m.needs
	}
	if m.roles[colRole] {
		t.ColType = m.needs
	}
	t.Float = t.Float || m.needs == column.Float
	return true
}

// Mend is the former name of [Table.WidenAfter].
//
// Deprecated: Use [Table.WidenAfter].
func (t *Table) Mend(err error) bool { return t.WidenAfter(err) }

// Rewind forgets what the scans of text files have seen, before all parts are scanned again.
func (t *Table) Rewind() { t.text.Rewind(t.schemas) }

// Verify checks what shows only once all parts have been scanned.
func (t *Table) Verify() error {
	for i, schema := range t.schemas {
		if schema == nil {
			continue
		}
		if err := schema.Verify(); err != nil {
			return fmt.Errorf("%s: %w", t.Files[i].Path, err)
		}
	}
	if err := t.checkNullWords(); err != nil {
		return err
	}
	return t.text.Verify()
}

// checkNullWords asks for an id column to be read as text if it holds words such as NA, and no integer.
func (t *Table) checkNullWords() error {
	scanned := 0 // a partition key is no column of the text
	for role, adapts := range []bool{t.RowAdapts, t.ColAdapts} {
		if adapts && t.text.OnlyNullWords(scanned) {
			m := &misfit{needs: column.String}
			m.error = fault.Data.Errorf("%s.columns.%s holds only words such as NA (set %[1]s.null_values if they are nulls)", t.spec.Key, roleKeys[role])
			m.roles[role] = true
			return m
		}
		if !t.has(role, func(c boundColumn) bool { return c.Partition }) {
			scanned++
		}
	}
	return nil
}

// SkippedLines returns how many comments and titles of text files were passed over, once all parts have been scanned.
func (t *Table) SkippedLines() (total int64) {
	for _, schema := range t.schemas {
		if schema != nil {
			total += schema.SkippedLines()
		}
	}
	return total
}
