package table

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"unique"

	"github.com/sage-pipe/sage-pipe/internal/fault"
)

// header is the names of a file's top-level columns, in lower case. Text without names has the zero value.
type header struct {
	joined unique.Handle[string] // most files have the same
	own    int                   // so many come before the partition keys
}

func (f *file) header() (h header) {
	if f.text != nil && f.text.Delimited() && !f.text.Named() {
		return h
	}
	var names []string
	for _, field := range withoutNested(f.content.Fields()) {
		if names = append(names, abridged(field.Name)); !field.Partition {
			h.own++
		}
	}
	h.joined = unique.Make(strings.ToLower(strings.Join(names, "\x00")))
	return h
}

// abridged puts a digest in the place of a long name's end, since a header is kept for as long as files are opened.
func abridged(name string) string {
	const longest = 128
	if len(name) <= longest {
		return name
	}
	digest := sha256.Sum256([]byte(strings.ToLower(name)))
	return fmt.Sprintf("%.32s…%x", name, digest[:8])
}

func (h header) names() []string {
	if h == (header{}) {
		return nil
	}
	return strings.Split(h.joined.Value(), "\x00")
}

// sharesName reports whether two files have a column in common, beside partition keys.
func (h header) sharesName(other header) bool {
	others := other.names()[:other.own]
	return slices.ContainsFunc(h.names()[:h.own], func(name string) bool { return slices.Contains(others, name) })
}

// checkPositions refuses files in which a position picks another column, by the evidence of their names.
func (t *Table) checkPositions(headers []header) error {
	const mostCompared = 64 // bounds the time if all files differ
	if t.spec.Row.Position+t.spec.Col.Position+t.spec.Value.Position == 0 {
		return nil
	}
	seen, compared := map[header]bool{{}: true}, []int{}
	for i, h := range headers {
		if seen[h] || t.summaries[i].layout.Value().blank {
			continue
		}
		for _, earlier := range compared {
			if err := t.comparePositions(earlier, i, headers); err != nil {
				return err
			}
			if err := t.comparePositions(i, earlier, headers); err != nil {
				return err
			}
		}
		if seen[h] = true; len(compared) < mostCompared {
			compared = append(compared, i)
		}
	}
	return nil
}

// comparePositions looks in file b for the columns that positions pick in file a.
// Files that each have names of their own may share one by chance, and get only a warning.
func (t *Table) comparePositions(a, b int, headers []header) error {
	namesA, namesB := headers[a].names(), headers[b].names()
	within := func(some, all []string) bool {
		return !slices.ContainsFunc(some, func(name string) bool { return !slices.Contains(all, name) })
	}
	l := t.summaries[a].layout.Value()
	for role, c := range l.used() {
		at := [roles]Column{t.spec.Row, t.spec.Col, t.spec.Value}[role].Position - 1
		if at < 0 || at >= len(namesA) || at < len(namesB) && namesA[at] == namesB[at] {
			continue
		}
		moved := slices.Index(namesB, namesA[at])
		if moved < 0 {
			continue
		}
		err := fault.Data.Errorf("%s.columns.%s: %q is column %d in %s, but column %d in %s (pick the columns by name)",
			t.spec.Key, roleKeys[role], c.Name, at+1, t.Files[a].Path, moved+1, t.Files[b].Path)
		if within(namesA, namesB) || within(namesB, namesA) {
			return err
		}
		t.spec.warnf("%v", err)
	}
	return nil
}
