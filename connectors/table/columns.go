package table

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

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
		index = member(fields, index, role)
		if inside := fieldsInside(fields, fields[index].Name); fields[index].Type == column.Unsupported && !fields[index].Untyped && len(inside) > 0 {
			return layout{}, fault.Job.Errorf("%s.columns.%s: %s has the fields %s (pick one of them)", spec.Key, roleKeys[role], fields[index].Name, listNames(inside))
		}
		found.columns[role] = boundColumn{Field: fields[index], index: index}
	}
	found.letKeysAdapt()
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
		index := slices.IndexFunc(fields, func(f column.Field) bool { return !f.Nested && strings.EqualFold(f.Name, name) })
		if index < 0 {
			return nil
		}
		indexes = append(indexes, index)
	}
	usesOwn := slices.ContainsFunc(indexes, func(i int) bool { return !fields[i].Partition })
	for i, field := range fields {
		if !field.Partition && !field.Nested && !isPandasIndex(field.Name, i == 0 && usesOwn) && !slices.Contains(indexes, i) {
			return nil
		}
	}
	return indexes
}

// unnamedColumns takes a file's two or three columns in order. A partition key may add the value.
func unnamedColumns(fields []column.Field, own int) []int {
	renamed := slices.Clone(fields)
	for role := range own {
		renamed[role].Name = roleKeys[role]
	}
	return conventionalColumns(renamed)
}
