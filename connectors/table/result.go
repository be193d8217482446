package table

import (
	"github.com/sage-pipe/sage-pipe/formats/arrow"
	"github.com/sage-pipe/sage-pipe/formats/parquet"
	"github.com/sage-pipe/sage-pipe/formats/text"
)

// resultColumns returns the row, the col and any value of a file that sage-pipe wrote,
// whatever they were named. For any other file it returns none.
func (f *file) resultColumns() (picks [roles]Column, err error) {
	fields := withoutNested(f.stored.Fields())
	if len(fields) < valueRole || len(fields) > roles {
		return picks, nil
	}
	var ours bool
	if f.text != nil {
		ours, err = text.IsCSVResult(f.in, f.in.Size(), roleKeys[:], false)
	} else if ours, err = parquet.IsResult(f.in, f.in.Size()); !ours && err == nil {
		ours, err = arrow.IsResult(f.in, f.in.Size())
	}
	if ours {
		for role, field := range fields {
			picks[role].Name = field.Name
		}
	}
	return picks, err
}
