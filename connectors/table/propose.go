package table

import (
	"cmp"
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Proposal is the likeliest way to read a table as a matrix.
type Proposal struct {
	Description
	Picks         []int // indexes of Fields: the row, the col, and the value if there is one
	Guessed       bool  // the picks follow no convention
	Unique        []int // the guessed ids that differ in each record, picked for want of others
	Graph         bool  // row and col seem to hold ids of the same things
	HasNulls      bool  // a picked column has one among its first records
	Header        *bool // whether a line names the columns; nil unless the table is delimited text
	HeaderGuessed bool  // the file leaves that open
}

// Propose takes the columns that the spec picks, or else the conventional ones,
// or else guesses from their names, types and first records.
func Propose(ctx context.Context, env work.Env, spec Spec) (Proposal, error) {
	p, err := describeAnyHeader(ctx, env, spec)
	if err != nil {
		return Proposal{}, err
	}
	var missing [roles]error
	if !spec.picksColumns() {
		p.pick()
	} else {
		p.Picks, err = findColumns(spec, p.Fields, &missing)
	}
	if err = cmp.Or(err, cmp.Or(missing[:]...)); err != nil {
		return Proposal{}, err
	}
	if p.Picks == nil {
		return Proposal{}, fault.Data.Errorf("%s has no column that can hold ids: found %s (ids are whole numbers, strings, binary or UUIDs)",
			spec.Paths[0], listNames(p.Fields))
	}
	row, col := p.Picks[rowRole], p.Picks[colRole]
	isEdgeList := p.unnamed && !p.Guessed && p.Fields[row].Type == column.Int && p.Fields[col].Type == column.Int
	p.Graph = isEdgeList || p.namedAsEnds(row, col) || p.shareStrings(row, col)
	p.HasNulls = slices.ContainsFunc(p.Picks, func(i int) bool { return p.samples[i].hasNull })
	if p.delimited {
		p.Header = new(!p.unnamed)
	}
	return p, nil
}

// pick leaves Picks nil if no column can hold ids.
func (p *Proposal) pick() {
	if p.Picks = conventionalColumns(p.Fields); p.Picks == nil && p.result != ([roles]Column{}) {
		p.Picks, _ = findColumns(Spec{Row: p.result[rowRole], Col: p.result[colRole], Value: p.result[valueRole]}, p.Fields, nil) // failing that, it guesses
	}
	own := len(slices.DeleteFunc(slices.Clone(p.Fields), func(f column.Field) bool { return f.Partition }))
	if p.unnamed && (own == 2 || own == roles && isNumber(p.Fields[valueRole]) && !p.numbersRecords()) {
		p.Picks = unnamedColumns(p.Fields, own)
	}
	if p.Guessed = p.Picks == nil || len(p.Picks) == roles && !p.canHoldValues(p.Picks[valueRole]); p.Guessed {
		p.Picks, p.Unique = p.guess()
	}
}

// numbersRecords reports whether the first of three unnamed columns is the records' own id, and the others are a matrix's.
func (d *Description) numbersRecords() bool {
	return d.samples[0].uniqueIn >= telling && d.samples[1].uniqueIn == 0 && d.samples[2].uniqueIn == 0 && canHoldIDs(d.Fields[2])
}

// describeAnyHeader takes a first line that may be either for a header, unless its words come again below.
func describeAnyHeader(ctx context.Context, env work.Env, spec Spec) (Proposal, error) {
	with := func(header *bool) (Proposal, error) {
		p := Proposal{Description: Description{wantsSamples: true}, HeaderGuessed: header != nil}
		spec.Header = header
		err := p.fill(ctx, env, spec)
		return p, err
	}
	p, doubt := with(nil)
	if doubt == nil || fault.KindOf(doubt) != fault.Data {
		return p, doubt
	}
	p, err := with(new(true))
	if err != nil {
		return p, doubt
	}
	for _, field := range p.Fields {
		if slices.ContainsFunc(p.samples, func(s sample) bool { return s.has(field.Name) }) {
			return with(new(false))
		}
	}
	return p, nil
}
