package starter

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/formats/text"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/jobfile"
)

// These keep a starter readable, and within the limits of a job file.
const (
	mostListedColumns = 200
	longestListedName = 120 // characters
)

// Draft is what a starter job says. Its paths are as seen from the job's folder.
type Draft struct {
	table.Proposal
	Input, Output string
	Given         [3]table.Column // the row, col and value, if the user picked them
}

// Create writes the job, and never replaces a file.
func (d Draft) Create(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return unwritableJob(path, err)
	}
	_, err = file.WriteString(d.Text())
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(unwritableJob(path, err), os.Remove(path))
	}
	return nil
}

// Right returns the reference that the job has as its right matrix.
func (d Draft) Right() string {
	if d.Graph {
		return "left"
	}
	return "left.T"
}

// Text returns the job file. A key that is commented out works once its "# " is removed.
func (d Draft) Text() string {
	var b strings.Builder
	b.WriteString("# A sage-pipe job: output = left × right. Relative paths start at this file's folder.\n\n")
	fmt.Fprintf(&b, "left:\n  path: %s\n", jobfile.Spell(d.Input))
	d.listColumns(&b)
	d.pickColumns(&b)
	switch {
	case d.HasNulls:
		b.WriteString(keyLine("nulls: skip", "these columns have nulls: leave such entries out"))
	case d.Guessed:
		b.WriteString(keyLine("nulls: skip", "leave out entries with a null; remove this to stop at one"))
	default:
		b.WriteString(keyLine("# nulls: skip", "leave out entries with a null"))
	}
	b.WriteString(keyLine("# binary: true", "count each distinct entry as 1"))
	if d.Graph {
		b.WriteString(keyLine("# symmetrize: true", "take each edge in both directions"))
		b.WriteString("\n# This looks like a graph, whose square holds the paths of two steps.\n# To compare rows by the columns that they share, write left.T.\n")
	} else {
		b.WriteString("\n# The transpose compares rows by the columns that they share.\n# If row and col are the two ends of a graph's edges, write left for the paths of two steps.\n")
	}
	fmt.Fprintf(&b, ending, d.Right(), jobfile.Spell(d.Output))
	return b.String()
}

const ending = `right: %s

multiply:
  semiring: plus_times    # or plus_pair to count, min_plus for shortest paths
  # diagonal: false       # drop the entries with row = col
  # similarity: cosine    # or jaccard, dice, overlap
  # top_k: 10             # keep the best of each row

output:
  path: %s
  # layout: coo           # a record for each entry, not for each row
  # if_exists: overwrite  # replace the result of an earlier run

# engine:
#   memory: 2GiB          # by default half of what the machine allows
`

func keyLine(key, meaning string) string { return fmt.Sprintf("  %-22s  # %s\n", key, meaning) }

func (d Draft) listColumns(b *strings.Builder) {
	b.WriteString("  # Its columns, by position:\n")
	listed := d.Fields[:min(len(d.Fields), mostListedColumns)]
	names, width := make([]string, len(listed)), 0
	for i, field := range listed {
		if names[i] = "(no name)"; d.hasName(i) {
			names[i] = jobfile.Spell(shortened(field.Name))
		}
		width = max(width, utf8.RuneCountInString(names[i]))
	}
	position := 0
	for i, field := range listed {
		kind := jobfile.Escape(shortened(cmp.Or(field.Declared, field.Type.String())))
		if field.Partition {
			kind += ", a partition key"
		}
		place := "" // a nested field has none
		if !field.Nested {
			position++
			place = strconv.Itoa(position)
		}
		fmt.Fprintf(b, "  # %3s  %-*s  %s\n", place, width, names[i], kind)
	}
	if more := len(d.Fields) - len(listed); more > 0 {
		fmt.Fprintf(b, "  #      and %d more\n", more)
	}
}

func shortened(name string) string {
	if letters := []rune(name); len(letters) > longestListedName {
		return string(letters[:longestListedName]) + "…"
	}
	return name
}

func (d Draft) pickColumns(b *strings.Builder) {
	if d.Guessed {
		b.WriteString("  # These columns are a GUESS: check them against the list above.\n")
	}
	if warning := d.Warning(); warning != "" {
		fmt.Fprintf(b, "  # %s\n", warning)
	}
	if d.Guessed && d.Picks[0] == d.Picks[1] {
		b.WriteString("  # Only one column can hold ids, so all entries are on the diagonal.\n")
	}
	b.WriteString("  columns:\n")
	byPosition := false
	for role, key := range []string{"row", "col", "value"}[:len(d.Picks)] {
		index := d.Picks[role]
		pick := jobfile.Spell(d.Fields[index].Name)
		if !d.isPickedByName(index) && d.Given[role].Name == "" {
			pick, byPosition = strconv.Itoa(d.position(index)), true
		}
		fmt.Fprintf(b, "    %s: %s\n", key, pick)
	}
	if len(d.Picks) == 2 {
		b.WriteString("    # Each record counts 1, unless value names a column of numbers.\n")
	}
	switch {
	case d.Header == nil:
	case d.HeaderGuessed:
		b.WriteString(keyLine(fmt.Sprint("header: ", *d.Header), "a GUESS: check whether the first line names the columns"))
	case byPosition:
		b.WriteString(keyLine(fmt.Sprint("header: ", *d.Header), "whether the first line names the columns"))
	}
}

// Warning says which of the guessed ids are unique in each record, or is empty.
func (d Draft) Warning() string {
	var names []string
	for _, index := range d.Unique {
		names = append(names, jobfile.Spell(shortened(cmp.Or(d.Fields[index].Name, text.ColumnName(index)))))
	}
	if names == nil {
		return ""
	}
	return fmt.Sprintf("%s %s unique in each record that was sampled, but no other column looks like ids.",
		strings.Join(names, " and "), []string{"is", "are"}[len(names)-1])
}

func (d Draft) position(index int) (position int) {
	for _, field := range d.Fields[:index+1] {
		if !field.Nested {
			position++
		}
	}
	return position
}

func (d Draft) hasName(index int) bool {
	name := d.Fields[index].Name
	return name != "" && (d.Header == nil || name != text.ColumnName(index))
}

// isPickedByName reports whether a job can spell a column's name, and no other column has it.
func (d Draft) isPickedByName(index int) bool {
	name := d.Fields[index].Name
	if d.Fields[index].Nested { // it has no position
		return true
	}
	for i, other := range d.Fields {
		if i != index && !other.Nested && other.Name == name {
			return false
		}
	}
	return d.hasName(index) && utf8.ValidString(name) && shortened(name) == name
}
