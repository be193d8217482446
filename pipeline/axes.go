package pipeline

import (
	"fmt"

	"github.com/sage-pipe/sage-pipe/connectors/ids"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// An axis is a table's row ids or column ids. Axes whose ids the job compares
// share a space, so that comparing ordinals is comparing ids.
type axis struct {
	name   string
	idType column.Type
	group  *[]*axis // those that share its space, itself included
	space  *ids.Space
}

func newAxis(key, columnName string, idType column.Type) *axis {
	a := &axis{name: fmt.Sprintf("%s's column %s", key, columnName), idType: idType}
	a.group = &[]*axis{a}
	return a
}

// join puts two axes in one space. The reason is why their ids must match.
func (a *axis) join(b *axis, reason string) error {
	if a.group == b.group {
		return nil
	}
	for _, x := range *a.group {
		for _, y := range *b.group {
			if !x.idType.Matches(y.idType) {
				return fault.Job.Errorf("%s, but %s holds %s ids and %s holds %s ids (cast one of them, or pick other columns)",
					reason, x.name, x.idType, y.name, y.idType)
			}
		}
	}
	for _, y := range *b.group {
		*a.group, y.group = append(*a.group, y), a.group
	}
	return nil
}

// joinAxes gives every axis its space.
func (in *inputs) joinAxes(env work.Env) error {
	_, leftInner := in.left.axes()
	rightInner, _ := in.right.axes()
	if err := leftInner.join(rightInner, "left's columns must match right's rows"); err != nil {
		return err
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
	}
	return nil
}

// groupType returns a type that holds the ids of all axes in a's space.
func (a *axis) groupType() column.Type {
	for _, member := range *a.group {
		if member.idType == column.Binary {
			return column.Binary
		}
	}
	return a.idType
}
