package operand

import (
	"fmt"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
)

// An idColumn is a table's row ids or column ids. Those that the job compares
// share a space, so that comparing ordinals is comparing ids.
type idColumn struct {
	Axis
	scanType *column.Type // the table's field that says how the ids are read
	untyped  bool         // it holds no ids, and so matches any
	adapts   bool         // it is delimited text or a partition key, whose ids are strings if they must match strings
	group    *[]*idColumn // those that share its space, itself included
}

func newIDColumn(key, columnName string, scanType *column.Type, untyped, adapts bool) *idColumn {
	name := fmt.Sprintf("%s's column %s", key, strings.TrimPrefix(columnName, "column "))
	c := &idColumn{Axis: Axis{Name: name}, scanType: scanType, untyped: untyped, adapts: adapts}
	c.group = &[]*idColumn{c}
	return c
}

// join puts two columns in one group. The reason is why their ids must match.
func (c *idColumn) join(other *idColumn, reason string) error {
	if c.group == other.group {
		return nil
	}
	both := slices.Concat(*c.group, *other.group)
	if slices.ContainsFunc(both, func(x *idColumn) bool { return !x.untyped && x.scanType.IsBytes() }) {
		for _, x := range both {
			if x.adapts {
				*x.scanType = column.String
			}
		}
	}
	// The two come first, so that others are named only if the clash is theirs.
	for _, x := range append([]*idColumn{c}, *c.group...) {
		for _, y := range append([]*idColumn{other}, *other.group...) {
			if !x.untyped && !y.untyped && !x.scanType.Matches(*y.scanType) {
				return fault.Job.Errorf("%s, but %s holds %s ids and %s holds %s ids (cast one of them, or pick other columns)",
					reason, x.Name, *x.scanType, y.Name, *y.scanType)
			}
		}
	}
	for _, y := range *other.group {
		*c.group, y.group = append(*c.group, y), c.group
	}
	return nil
}

// spellDateKeys has partition keys that are dates read as text, unless they must match a column of dates.
// Released jobs get such ids back as text.
func (c *idColumn) spellDateKeys() {
	isOther := func(x *idColumn) bool { return !x.untyped && (!x.adapts || *x.scanType != column.Date) }
	if slices.ContainsFunc(*c.group, isOther) {
		return
	}
	for _, x := range *c.group {
		if !x.untyped {
			*x.scanType = column.String
		}
	}
}

// groupType returns a type that holds the ids of all columns in the group.
func (c *idColumn) groupType() column.Type {
	typed := c
	for _, member := range *c.group {
		if !member.untyped && (typed.untyped || *member.scanType == column.Binary || member.scanType.IsTimestamp() && *member.scanType > *typed.scanType) {
			typed = member
		}
	}
	return *typed.scanType
}

// spaces are the id spaces of a graph.
type spaces struct {
	columns  map[graph.Axis]*idColumn
	distinct []*ids.Space
}

// newSpaces gives every axis its space, by the types that the tables have now. All comparisons
// of the whole graph are settled here, because a space's ordinals are fixed once it is sealed.
func newSpaces(env work.Env, g graph.Graph, opened func(*graph.Table) *table.Table) (spaces, error) {
	s := spaces{columns: map[graph.Axis]*idColumn{}}
	var inOrder []*idColumn
	for _, node := range g.Tables {
		t := opened(node)
		rows := newIDColumn(node.Key(), t.RowName, &t.RowType, t.RowUntyped, t.RowAdapts)
		cols := newIDColumn(node.Key(), t.ColName, &t.ColType, t.ColUntyped, t.ColAdapts)
		s.columns[graph.Axis{Table: node}], s.columns[graph.Axis{Table: node, IsCol: true}] = rows, cols
		inOrder = append(inOrder, rows, cols)
	}
	for _, c := range g.Comparisons(func(node *graph.Table) bool { return opened(node).OneTextColumn }) {
		if err := s.columns[c.A].join(s.columns[c.B], c.Reason); err != nil {
			return s, err
		}
	}
	for _, c := range inOrder {
		if c.IDs == nil {
			c.spellDateKeys()
			space := ids.NewSpace(env, c.Name, c.groupType())
			s.distinct = append(s.distinct, space)
			for _, member := range *c.group {
				member.IDs = space
			}
		}
		if c.untyped || c.scanType.IsTimestamp() { // timestamps are all read in the finest unit
			*c.scanType = c.IDs.Type()
		}
	}
	return s, nil
}
