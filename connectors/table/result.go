package table

import (
	"context"

	"github.com/sage-pipe/sage-pipe/connectors/store"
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
		ours, err = isCSVResult(f.in)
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

func isCSVResult(in store.File) (bool, error) {
	return text.IsCSVResult(in, in.Size(), roleKeys[:], false)
}

// sniffResult settles the doubt about an empty result's only line, which is its header. For other files, the doubt stands.
func (t *Table) sniffResult(ctx context.Context, index int, in store.File, doubt error) (*text.Schema, error) {
	if ours, _ := isCSVResult(in); !ours {
		return nil, doubt
	}
	set := t.newTextSet()
	set.Header = new(true)
	return set.Sniff(ctx, t.Files[index].Path, in, in.Size(), t.ledger)
}
