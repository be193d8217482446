package table

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/xrash/smetrics"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/formats/text"
	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// The roles that a column can play.
const (
	rowRole = iota
	colRole
	valueRole
	roles
)

var roleKeys = [roles]string{"row", "col", "value"}

// layout is the columns of one file that play the roles.
type layout struct {
	columns   [roles]boundColumn
	hasValues bool
	blank     bool // text with neither a header nor a row, which goes with any other file
}

type boundColumn struct {
	column.Field
	index    int
	typeless bool // of delimited text: it is scanned with the table's type
	adapts   bool // as strings, if other ids of its space are
}

func (l *layout) used() []boundColumn {
	if l.hasValues {
		return l.columns[:]
	}
	return l.columns[:valueRole]
}

// The sets of columns that need no explaining.
var (
	conventions = [][]string{{"row", "col", "value"}, {"i", "j", "v"}, {"src", "dst", "weight"}, {"source", "target", "weight"}}
	csrColumns  = []string{"row", "cols", "vals"}
)

// What pandas calls an index without a name: in Parquet and Arrow, and as the first column of a CSV file.
var (
	indexLevel   = regexp.MustCompile(`^__index_level_\d+__$`)
	unnamedIndex = []string{"", text.ColumnName(0), "Unnamed: 0"}
)

func isPandasIndex(name string, isFirst bool) bool {
	return indexLevel.MatchString(name) || isFirst && slices.Contains(unnamedIndex, name)
}

// keyAsValueError refuses a layout whose value is a partition key that was listed as text.
type keyAsValueError struct {
	error
	names [roles]string
}

func (e *keyAsValueError) Unwrap() error { return e.error }

// findLayout takes the file too if it is text.
func findLayout(spec Spec, fields []column.Field, file *text.File) (layout, error) {
	delimited := file != nil && file.Delimited()
	if delimited && len(file.Fields()) == 0 {
		none := func(name string) boundColumn { return boundColumn{Field: column.Field{Name: name, Untyped: true}} }
		return layout{columns: [roles]boundColumn{none("row"), none("col")}, blank: true}, nil
	}
	indexes, err := findColumns(spec, fields)
	if delimited && !file.Named() && err != nil {
		if own := len(file.Fields()); !spec.picksColumns() && (own == 2 || own == roles) {
			indexes, err = unnamedColumns(fields, own), nil
		} else if spec.Header == nil && spec.Row.Name+spec.Col.Name != "" {
			err = fmt.Errorf("%w; no line was taken for a header (see %s.header and %[2]s.delimiter)", err, spec.Key)
		}
	} else if delimited && err != nil && spec.Header == nil && !spec.picksColumns() {
		err = fmt.Errorf("%w; if those names are an entry, set %s.header: false", err, spec.Key)
	}
	if err != nil {
		return layout{}, err
	}
	if spec.IgnoreValues {
		indexes = indexes[:valueRole]
	}
	found := layout{hasValues: len(indexes) == roles}
	for role, index := range indexes {
		found.columns[role] = boundColumn{Field: fields[index], index: index}
	}
	if delimited {
		found.guessTypes(file.Schema, spec)
	}
	err = found.checkTypes(spec.Key)
	if c := found.columns; err != nil && c[valueRole].Partition && c[valueRole].Type == column.String {
		err = &keyAsValueError{err, [roles]string{c[rowRole].Name, c[colRole].Name, c[valueRole].Name}}
	}
	return found, err
}

// ErrUnclearColumns says that a table follows no convention, and that its columns were not picked.
var ErrUnclearColumns = errors.New("cannot tell which columns hold the matrix")

func findColumns(spec Spec, fields []column.Field) ([]int, error) {
	if !spec.picksColumns() {
		if indexes := conventionalColumns(fields); indexes != nil {
			return indexes, nil
		}
		return nil, fault.Job.Errorf("%w: found %s (set %s.columns: {row: ..., col: ..., value: ...})",
			ErrUnclearColumns, listNames(fields), spec.Key)
	}
	var indexes []int
	for role, wanted := range [roles]Column{spec.Row, spec.Col, spec.Value} {
		if wanted == (Column{}) {
			continue
		}
		index, err := wanted.find(fields)
		if err != nil {
			return nil, fault.Job.Errorf("%s.columns.%s: %w", spec.Key, roleKeys[role], err)
		}
		indexes = append(indexes, index)
	}
	return indexes, nil
}

// conventionalColumns finds a convention that leaves over only partition keys and pandas' index.
func conventionalColumns(fields []column.Field) []int {
	for _, names := range conventions {
		for _, n := range []int{roles, valueRole} {
			if indexes := matchNames(fields, names[:n]); indexes != nil {
				return indexes
			}
		}
	}
	if csr := matchNames(fields, csrColumns); csr != nil && fields[csr[colRole]].List && fields[csr[valueRole]].List {
		return csr
	}
	return nil
}

func matchNames(fields []column.Field, names []string) (indexes []int) {
	for _, name := range names {
		index := slices.IndexFunc(fields, func(f column.Field) bool { return strings.EqualFold(f.Name, name) })
		if index < 0 {
			return nil
		}
		indexes = append(indexes, index)
	}
	usesOwn := slices.ContainsFunc(indexes, func(i int) bool { return !fields[i].Partition })
	for i, field := range fields {
		if !field.Partition && !isPandasIndex(field.Name, i == 0 && usesOwn) && !slices.Contains(indexes, i) {
			return nil
		}
	}
	return indexes
}

// unnamedColumns takes a file's two or three columns in order. A partition key may add the value.
func unnamedColumns(fields []column.Field, own int) []int {
	named := slices.Clone(fields)
	for role := range own {
		named[role].Name = roleKeys[role]
	}
	return conventionalColumns(named)
}

func (c Column) find(fields []column.Field) (int, error) {
	if c.Name == "" {
		if c.Position < 1 || c.Position > len(fields) {
			return 0, fmt.Errorf("there is no column %d: found %s (positions count from 1)", c.Position, listNames(fields))
		}
		return c.Position - 1, nil
	}
	var exact, loose []int
	for i, field := range fields {
		if field.Name == c.Name {
			exact = append(exact, i)
		} else if strings.EqualFold(field.Name, c.Name) {
			loose = append(loose, i)
		}
	}
	matches := exact
	if len(exact) == 0 {
		matches = loose
	}
	switch len(matches) {
	case 0:
		return 0, fmt.Errorf("there is no column %q: found %s%s", c.Name, listNames(fields), suggest(c.Name, fields))
	case 1:
		return matches[0], nil
	}
	return 0, fmt.Errorf("%q could be column %d, %q, or column %d, %q (give its position)",
		c.Name, matches[0]+1, fields[matches[0]].Name, matches[1]+1, fields[matches[1]].Name)
}

func listNames(fields []column.Field) string {
	const most = 40
	if len(fields) == 0 {
		return "no columns"
	}
	var names []string
	for _, field := range fields[:min(len(fields), most)] {
		names = append(names, fmt.Sprintf("%q", field.Name))
	}
	if len(fields) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(fields)-most)
	}
	return strings.Join(names, ", ")
}

// suggest offers the nearest name, if any is near.
func suggest(name string, fields []column.Field) (hint string) {
	best := 0.7
	for _, field := range fields {
		if likeness := smetrics.JaroWinkler(strings.ToLower(name), strings.ToLower(field.Name), 0.7, 4); likeness > best {
			best, hint = likeness, fmt.Sprintf(" (did you mean %q?)", field.Name)
		}
	}
	return hint
}
