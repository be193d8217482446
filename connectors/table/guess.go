package table

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/sage-pipe/sage-pipe/formats/column"
)

// What the words of a name suggest.
var (
	startWords = []string{"src", "source", "from", "origin", "parent", "sender", "follower", "citing"}
	endWords   = []string{"dst", "dest", "destination", "target", "to", "child", "receiver", "recipient", "followee", "cited"}
	idWords    = []string{"id", "key", "row", "col", "user", "customer", "item", "product", "sku", "doc", "term"}
	valueWords = []string{"value", "val", "vals", "weight", "rating", "score", "count", "qty", "quantity", "amount"}
	timeWords  = []string{"time", "timestamp", "ts", "datetime", "date", "epoch", "at"}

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

func canHoldIDs(f column.Field) bool {
	return f.Type == column.Int || f.Type == column.Uint || f.Type.IsBytes() || f.Type == column.Decimal && f.Scale == 0
}

// telling is the number of records from which it is no accident that none repeats an id.
const telling = 10

// isUnique reports whether a column differs in each record, and so pairs a record with no other.
func (d *Description) isUnique(index int) bool { return d.samples[index].uniqueIn > 1 }

// guess returns no picks if no column can hold ids. A value is picked only by its name.
func (d *Description) guess() (picks, unique []int) {
	ids := d.likeliestIDs()
	if ids == nil {
		return nil, nil
	}
	if picks = d.guessEnds(ids); picks == nil {
		picks = d.guessPair(ids)
		unique = slices.DeleteFunc(slices.Compact(slices.Clone(picks)), func(i int) bool { return !d.isUnique(i) })
	}
	col := picks[colRole]
	for i, field := range d.Fields {
		if isNumber(field) && field.List == d.Fields[col].List && d.lineUp(i, col) && d.suggests(i, valueWords) && !slices.Contains(picks, i) {
			return append(picks, i), unique
		}
	}
	return picks, unique
}

// likeliestIDs returns the first few of the columns that can hold ids, as their names rank them.
func (d *Description) likeliestIDs() (ids []int) {
	for i, f := range d.Fields {
		if canHoldIDs(f) {
			ids = append(ids, i)
		}
	}
	slices.SortStableFunc(ids, func(a, b int) int { return cmp.Compare(d.doubtAsID(a), d.doubtAsID(b)) })
	return ids[:min(len(ids), sampledColumns)]
}

// guessEnds looks for the two ends of an edge.
func (d *Description) guessEnds(ids []int) []int {
	ids = slices.DeleteFunc(slices.Clone(ids), func(i int) bool { return d.samples[i].uniqueIn >= telling })
	for _, areEnds := range []func(row, col int) bool{d.namedAsEnds, d.shareStrings} {
		for _, row := range ids {
			if at := slices.IndexFunc(ids, func(col int) bool { return areEnds(row, col) && d.lineUp(row, col) }); at >= 0 {
				return []int{row, ids[at]}
			}
		}
	}
	return nil
}

// guessPair takes the two likeliest, of those that repeat if it can. A lone column is both row and col.
func (d *Description) guessPair(ids []int) []int {
	rank := func(index int) int {
		doubt := d.doubtAsID(index)
		if doubt == namedAsOther {
			doubt += 2 * namedAsOther // a quantity repeats, but is less of an id than an order's number
		}
		if d.isUnique(index) {
			doubt += namedAsOther
		}
		return doubt
	}
	slices.SortStableFunc(ids, func(a, b int) int { return cmp.Compare(rank(a), rank(b)) })
	first, second := ids[0], ids[0]
	if at := slices.IndexFunc(ids[1:], func(other int) bool { return d.lineUp(first, other) }); at >= 0 {
		second = ids[1+at]
	}
	row, col := min(first, second), max(first, second)
	if d.Fields[row].List && !d.Fields[col].List {
		return []int{col, row}
	}
	return []int{row, col}
}

// lineUp reports whether two columns can be read side by side. Lists from different columns may differ in length.
func (d *Description) lineUp(a, b int) bool {
	x, y := d.Fields[a], d.Fields[b]
	outer := func(f column.Field) string { return f.Name[:max(0, strings.IndexByte(f.Name, '.'))] }
	return !x.List || !y.List || x.Nested == y.Nested && (!x.Nested || outer(x) == outer(y))
}

// What a column's name says of it as a matrix's ids, from the likeliest down.
const (
	namedAsID = iota
	namedAsNothing
	namedAsRecord // a partition key, or a record's own id
	namedAsOther  // a value, a time, or pandas' index
)

func (d *Description) doubtAsID(index int) int {
	switch f := d.Fields[index]; {
	case !d.unnamed && isPandasIndex(f.Name, index == 0), isNumber(f) && d.suggests(index, valueWords),
		d.suggests(index, timeWords) && !d.suggests(index, idWords):
		return namedAsOther
	case f.Partition, strings.EqualFold(f.Name, "id"):
		return namedAsRecord
	case d.suggests(index, idWords):
		return namedAsID
	}
	return namedAsNothing
}
