package pipeline

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// An axis is a table's row ids or column ids. Axes whose ids the job compares
// share a space, so that comparing ordinals is comparing ids.
type axis struct {
	name    string
	idType  *column.Type // the table's
	untyped bool         // it holds no ids, and so matches any
	adapts  bool         // it is delimited text, whose digits are strings if they must match strings
	group   *[]*axis     // those that share its space, itself included
	space   *ids.Space
}

func newAxis(key, columnName string, idType *column.Type, untyped, adapts bool) *axis {
	name := fmt.Sprintf("%s's column %s", key, strings.TrimPrefix(columnName, "column "))
	a := &axis{name: name, idType: idType, untyped: untyped, adapts: adapts}
	a.group = &[]*axis{a}
	return a
}

// join puts two axes in one space. The reason is why their ids must match.
func (a *axis) join(b *axis, reason string) error {
	if a.group == b.group {
		return nil
	}
	both := slices.Concat(*a.group, *b.group)
	if slices.ContainsFunc(both, func(x *axis) bool { return !x.untyped && x.idType.IsBytes() }) {
		for _, x := range both {
			if x.adapts {
				*x.idType = column.String
			}
		}
	}
	// The two come first, so that others are named only if the clash is theirs.
	for _, x := range append([]*axis{a}, *a.group...) {
		for _, y := range append([]*axis{b}, *b.group...) {
			if !x.untyped && !y.untyped && !x.idType.Matches(*y.idType) {
				return fault.Job.Errorf("%s, but %s holds %s ids and %s holds %s ids (cast one of them, or pick other columns)",
					reason, x.name, *x.idType, y.name, *y.idType)
			}
		}
	}
	for _, y := range *b.group {
		*a.group, y.group = append(*a.group, y), a.group
	}
	return nil
}

// A comparison is two axes whose ids must match, and why.
type comparison struct {
	a, b   *axis
	reason string
}

// comparisons lists all that the job compares.
func (in *inputs) comparisons(m Multiply) []comparison {
	rows, leftInner := in.left.axes()
	rightInner, cols := in.right.axes()
	all := []comparison{{leftInner, rightInner, "left's columns must match right's rows"}}
	square := func(key string, wanted bool, rows, cols *axis) {
		if wanted {
			all = append(all, comparison{rows, cols, key + " compares row ids with column ids"})
		}
	}
	for _, s := range in.sources {
		square(s.key+".columns", s.table.OneTextColumn, s.rows, s.cols)
		square(s.key+".symmetrize", s.Symmetrize, s.rows, s.cols)
		square(s.key+".triangle", isHalf(s.Triangle), s.rows, s.cols)
		square(s.key+".diagonal", s.NoDiagonal, s.rows, s.cols)
	}
	square("multiply.triangle", isHalf(m.Triangle), rows, cols)
	square("multiply.diagonal", m.NoDiagonal, rows, cols)
	overlay := func(key string, v view) {
		if v.source != nil {
			ownRows, ownCols := v.axes()
			all = append(all,
				comparison{ownRows, rows, key + "'s rows must match left's rows"},
				comparison{ownCols, cols, key + "'s columns must match right's columns"})
		}
	}
	overlay(maskKey, in.mask)
	overlay(excludeKey, in.exclude)
	return all
}

// joinAxes gives every axis its space, by the types that the tables have now.
func (in *inputs) joinAxes(env work.Env, m Multiply) error {
	for _, s := range in.sources {
		t := s.table
		s.rows = newAxis(s.key, t.RowName, &t.RowType, t.RowUntyped, t.RowAdapts)
		s.cols = newAxis(s.key, t.ColName, &t.ColType, t.ColUntyped, t.ColAdapts)
	}
	for _, c := range in.comparisons(m) {
		if err := c.a.join(c.b, c.reason); err != nil {
			return err
		}
	}
	for _, s := range in.sources {
		for _, a := range []*axis{s.rows, s.cols} {
			if a.space != nil {
				continue
			}
			in.spaces = append(in.spaces, a)
			space := ids.NewSpace(env, a.name, a.groupType())
			for _, member := range *a.group {
				member.space = space
			}
		}
		if s.rows.untyped {
			s.table.RowType = s.rows.space.Type()
		}
		if s.cols.untyped {
			s.table.ColType = s.cols.space.Type()
		}
	}
	return nil
}

// groupType returns a type that holds the ids of all axes in a's space.
func (a *axis) groupType() column.Type {
	typed := a
	for _, member := range *a.group {
		if !member.untyped && (typed.untyped || *member.idType == column.Binary) {
			typed = member
		}
	}
	return *typed.idType
}
