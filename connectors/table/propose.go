package table

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

// Proposal is the likeliest way to read a table as a matrix.
type Proposal struct {
	Description
	Picks         []int // indexes of Fields: the row, the col, and the value if there is one
	Guessed       bool  // the picks follow no convention
	Graph         bool  // row and col seem to hold ids of the same things
	HasNulls      bool  // a picked column has one among its first records
	Header        *bool // whether a line names the columns; nil unless the table is delimited text
	HeaderGuessed bool  // the file leaves that open
}

// Propose picks a table's conventional columns, or else guesses from their names, types and first records.
func Propose(ctx context.Context, env work.Env, spec Spec) (Proposal, error) {
	p, err := describeAnyHeader(ctx, env, spec)
	if err != nil {
		return Proposal{}, err
	}
	p.Picks = conventionalColumns(p.Fields)
	own := len(slices.DeleteFunc(slices.Clone(p.Fields), func(f column.Field) bool { return f.Partition }))
	if p.unnamed && (own == 2 || own == roles && isNumber(p.Fields[valueRole])) {
		p.Picks = unnamedColumns(p.Fields, own)
	}
	if p.Guessed = p.Picks == nil || len(p.Picks) == roles && !p.canHoldValues(p.Picks[valueRole]); p.Guessed {
		p.Picks = p.guess()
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

// What the words of a name suggest.
var (
	startWords = []string{"src", "source", "from", "origin", "parent", "sender", "follower", "citing"}
	endWords   = []string{"dst", "dest", "destination", "target", "to", "child", "receiver", "recipient", "followee", "cited"}
	idWords    = []string{"id", "key", "row", "col", "user", "customer", "item", "product", "sku", "doc", "term"}
	valueWords = []string{"value", "val", "vals", "weight", "rating", "score", "count", "qty", "quantity", "amount"}

	nameWord = regexp.MustCompile(`[A-Z]?[a-z]+|[A-Z]+`)
)

func (d *Description) suggests(index int, words []string) bool {
	return slices.ContainsFunc(nameWord.FindAllString(d.Fields[index].Name, -1), func(word string) bool {
		return slices.Contains(words, strings.ToLower(word))
	})
}

func (d *Description) namedAsEnds(row, col int) bool {
	return row != col && d.Fields[row].Type.Matches(d.Fields[col].Type) && d.suggests(row, startWords) && d.suggests(col, endWords)
}

// shareStrings leaves numbers out, for users and items may both count from 1.
func (d *Description) shareStrings(row, col int) bool {
	a, b := d.Fields[row].Type, d.Fields[col].Type
	return row != col && a.IsBytes() && a.Matches(b) && d.samples[row].overlaps(d.samples[col])
}

func isNumber(f column.Field) bool { return f.Type >= column.Int && f.Type <= column.Decimal }

// canHoldValues allows for text and partition keys, which are read as numbers once they are picked as values.
func (d *Description) canHoldValues(index int) bool {
	f := d.Fields[index]
	return d.delimited || f.Partition || f.Untyped || f.Type == column.Bool || isNumber(f)
}

// guess returns nil if no column can hold ids. A value is picked only by its name.
func (d *Description) guess() []int {
	picks := d.guessIDs()
	if picks == nil {
		return nil
	}
	for i, field := range d.Fields {
		if isNumber(field) && field.List == d.Fields[picks[colRole]].List && d.suggests(i, valueWords) && !slices.Contains(picks, i) {
			return append(picks, i)
		}
	}
	return picks
}

// guessIDs prefers the two ends of an edge. A lone column is both row and col.
func (d *Description) guessIDs() []int {
	var ids []int
	for i, f := range d.Fields {
		if f.Type == column.Int || f.Type == column.Uint || f.Type.IsBytes() || f.Type == column.Decimal && f.Scale == 0 {
			ids = append(ids, i)
		}
	}
	if ids == nil {
		return nil
	}
	slices.SortStableFunc(ids, func(a, b int) int { return cmp.Compare(d.doubtAsID(a), d.doubtAsID(b)) })
	ids = ids[:min(len(ids), sampledColumns)]
	for _, areEnds := range []func(row, col int) bool{d.namedAsEnds, d.shareStrings} {
		for _, row := range ids {
			if at := slices.IndexFunc(ids, func(col int) bool { return areEnds(row, col) }); at >= 0 {
				return []int{row, ids[at]}
			}
		}
	}
	row, col := ids[0], ids[min(1, len(ids)-1)]
	return []int{min(row, col), max(row, col)}
}

// doubtAsID is lowest for the columns that are likeliest to hold a matrix's ids.
func (d *Description) doubtAsID(index int) int {
	switch f := d.Fields[index]; {
	case !d.unnamed && isPandasIndex(f.Name, index == 0), isNumber(f) && d.suggests(index, valueWords):
		return 3
	case f.Partition, strings.EqualFold(f.Name, "id"): // a record's own id pairs it with nothing else
		return 2
	case d.suggests(index, idWords):
		return 0
	}
	return 1
}
