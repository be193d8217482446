package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"golang.org/x/text/width"

	"github.com/sage-pipe/sage-pipe/pipeline"
)

// sheet is a report whose lines fit a width.
type sheet struct {
	strings.Builder
	width int
}

func inspectionReport(path string, found pipeline.Inspection, columns int) string {
	s := &sheet{width: columns}
	s.say("%s: %s, %s", path, counted(int64(found.Files), "file"), size(found.Bytes))
	if b := found.BlockFile; b != nil {
		s.say("A block file of %s values, in %s of up to %s.", b.Values, counted(int64(b.Blocks), "block"), size(int64(b.BlockSize)))
	}
	s.columns(found.Columns)
	m := found.Matrix
	if m == nil {
		s.say("Cannot tell which columns hold the matrix. Pick them by name or position, with --columns ROW,COL[,VALUE].")
		return s.String()
	}
	s.entries(m)
	if m.Entries > 0 {
		s.ids(m)
		s.degrees(m)
		s.heaviest(m)
		s.density(m)
	}
	return s.String()
}

func (s *sheet) columns(columns []pipeline.TableColumn) {
	rows := [][]string{{"#", "Column", "Type", "Holds"}}
	for i, c := range columns {
		if c.Partition {
			c.Type += " (partition)"
		}
		position := fmt.Sprint(i + 1)
		if c.Nested {
			position = ""
		}
		rows = append(rows, []string{position, c.Name, c.Type, strings.Join(c.Roles, ", ")})
	}
	if len(columns) > 0 {
		s.table("><<<", rows)
	}
	s.WriteString("\n")
}

func (s *sheet) entries(m *pipeline.Profile) {
	line := counted(m.Entries, "entry")
	if duplicates := m.EntriesRead - m.Entries; duplicates > 0 {
		line += ", after combining " + counted(duplicates, "duplicate")
	}
	if m.SkippedNulls > 0 {
		line += "; " + humanize.Comma(m.SkippedNulls) + " skipped for a null"
	}
	s.say("%s.", line)
}

func (s *sheet) ids(m *pipeline.Profile) {
	row := func(name string, a pipeline.AxisProfile) []string {
		return []string{name, humanize.Comma(a.Distinct), a.IDType, a.Min, a.Max}
	}
	s.table("<><<<", [][]string{{"Ids", "Distinct", "Type", "From", "To"}, row("rows", m.Rows), row("cols", m.Cols)})
}

func (s *sheet) degrees(m *pipeline.Profile) {
	classes, longest := m.Rows.Degrees, int64(max(1, min(20, (s.width-44)/2)))
	if len(m.Cols.Degrees) > len(classes) {
		classes = m.Cols.Degrees
	}
	var most int64
	for _, class := range slices.Concat(m.Rows.Degrees, m.Cols.Degrees) {
		most = max(most, class.IDs)
	}
	rows := [][]string{{"Entries", "Rows", "", "Cols", ""}}
	for i, class := range classes {
		row := []string{humanize.Comma(class.From)}
		if class.To > class.From {
			row[0] += "-" + humanize.Comma(class.To)
		}
		for _, own := range [][]pipeline.DegreeClass{m.Rows.Degrees, m.Cols.Degrees} {
			var ids int64
			if i < len(own) {
				ids = own[i].IDs
			}
			row = append(row, humanize.Comma(ids), strings.Repeat("#", int((ids*longest+most-1)/most)))
		}
		if len(rows) > 1 || row[2]+row[4] != "" { // from the first class that has any
			rows = append(rows, row)
		}
	}
	s.table(">><><", rows)
}

func (s *sheet) heaviest(m *pipeline.Profile) {
	rows := [][]string{{"Heaviest rows", "Entries", "Heaviest cols", "Entries"}}
	for i := range max(len(m.Rows.Heaviest), len(m.Cols.Heaviest)) {
		row := make([]string, 4)
		for side, own := range [][]pipeline.HeavyID{m.Rows.Heaviest, m.Cols.Heaviest} {
			if i < len(own) {
				row[2*side], row[2*side+1] = own[i].ID, humanize.Comma(own[i].Entries)
			}
		}
		rows = append(rows, row)
	}
	s.table("<><>", rows)
}

func (s *sheet) say(format string, args ...any) {
	s.WriteString(wrap(inert(fmt.Sprintf(format, args...)), s.width, "  ") + "\n")
}

// table aligns each column to the left (<) or the right (>). To fit, it cuts the widest of the first kind.
func (s *sheet) table(aligns string, rows [][]string) {
	const gap, narrowest = "  ", 4
	widths, total := make([]int, len(aligns)), len(gap)*(len(aligns)-1)
	for i := range widths {
		for _, row := range rows {
			row[i] = inert(row[i])
			widths[i] = max(widths[i], min(s.width, cellsOf(row[i])))
		}
		total += widths[i]
	}
	for ; total > s.width; total-- {
		widest := strings.IndexByte(aligns, '<')
		for i, w := range widths {
			if aligns[i] == '<' && w > widths[widest] {
				widest = i
			}
		}
		if widths[widest] > narrowest {
			widths[widest]--
		}
	}
	s.WriteString("\n")
	for _, row := range rows {
		for i, text := range row {
			if aligns[i] == '<' {
				text = shortened(text, widths[i])
			}
			pad := strings.Repeat(" ", max(0, widths[i]-cellsOf(text)))
			if row[i] = text + pad; aligns[i] == '>' {
				row[i] = pad + text
			}
		}
		s.WriteString(strings.TrimRight(strings.Join(row, gap), " ") + "\n")
	}
}

// cellsOf returns how many of a terminal's columns a text takes, at most.
func cellsOf(text string) (cells int) {
	for _, r := range text {
		cells++
		if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
			cells++
		}
	}
	return cells
}

func shortened(text string, cells int) string {
	const more = "..."
	if cellsOf(text) <= cells {
		return text
	}
	for i, r := range text {
		if cells -= cellsOf(string(r)); cells < len(more) {
			return text[:i] + more
		}
	}
	return text
}
