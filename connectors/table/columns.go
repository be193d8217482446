package table

import (
	"cmp"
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
	blank     bool // the file has no rows, and goes with any other
	renamed   bool // our own output, under names that follow no convention
}

var blankLayout = layout{blank: true, columns: [roles]boundColumn{
	{Field: column.Field{Name: "row", Untyped: true}}, {Field: column.Field{Name: "col", Untyped: true}},
}}

// absentRole returns the first role whose column the file lacks, or -1.
func (l layout) absentRole() int {
	return slices.IndexFunc(l.columns[:], func(c boundColumn) bool { return c.absent })
}

type boundColumn struct {
	column.Field
	index    int
	absent   bool // the file lacks it, so it is null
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

// explainKeyAsValue marks an error in the layout's types that listing the files again may mend.
func (l *layout) explainKeyAsValue(err error) error {
	if c := l.columns; c[valueRole].Partition && c[valueRole].Type == column.String {
		return &keyAsValueError{err, [roles]string{c[rowRole].Name, c[colRole].Name, c[valueRole].Name}}
	}
	return err
}

// findLayout finds the columns of an open file. For each that is absent, it notes in f.missing what to say if that is a mistake.
func (f *file) findLayout(spec Spec) (layout, error) {
	fields, file := f.content.Fields(), f.text
	delimited := file != nil && file.Delimited()
	if delimited && len(file.Fields()) == 0 {
		return blankLayout, nil
	}
	indexes, err := findColumns(spec, fields, &f.missing)
	if delimited && !file.Named() { // without names, nothing shows that the file is of this table
		err = cmp.Or(err, cmp.Or(f.missing[:]...))
	}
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
	if err := checkContainers(spec.Key, fields, indexes); err != nil {
		return layout{}, err
	}
	found := layout{hasValues: len(indexes) == roles}
	for role, index := range indexes {
		if index < 0 {
			found.columns[role] = boundColumn{Field: column.Field{Untyped: true}, index: index, absent: true}
			continue
		}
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
	return found, nil
}

// ErrUnclearColumns says that a table follows no convention, and that its columns were not picked.
var ErrUnclearColumns = errors.New("cannot tell which columns hold the matrix")

// findColumns gives a picked column that the file lacks the index -1, and an error in missing. Without missing, it refuses it.
func findColumns(spec Spec, fields []column.Field, missing *[roles]error) ([]int, error) {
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
			err = fault.Job.Errorf("%s.columns.%s: %w", spec.Key, roleKeys[role], err)
			if missing == nil || !errors.Is(err, errNoColumn) {
				return nil, err
			}
			index, missing[role] = -1, err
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
