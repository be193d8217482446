package pipeline

import (
	"cmp"
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/table"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/jobfile"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/survey"
)

// Inspection is what [Inspect] finds.
type Inspection struct {
	Status    string        `json:"status"`
	Files     int           `json:"files"`
	Bytes     int64         `json:"bytes"`
	Columns   []TableColumn `json:"columns,omitempty"` // of a table's first file
	BlockFile *BlockFile    `json:"block_file,omitempty"`
	// Matrix is nil if the columns that hold it were neither picked nor recognised.
	Matrix   *Profile `json:"matrix"`
	Warnings []string `json:"warnings,omitempty"`
}

// TableColumn is a column of a table.
type TableColumn struct {
	Name      string   `json:"name"`
	Type      string   `json:"type"` // in the format's own words; of delimited text, what its first lines allow
	Partition bool     `json:"partition,omitempty"`
	Nested    bool     `json:"nested,omitempty"` // a field inside a column: these come last, and have no position
	Roles     []string `json:"roles,omitempty"`  // "row", "col" or "value"
}

// BlockFile is how a block file stores its matrix.
type BlockFile struct {
	Blocks    int    `json:"blocks"`
	BlockSize int    `json:"block_size"`
	Values    string `json:"values"` // "int64" or "float64"
}

// Profile is the shape of a matrix. Its figures are exact.
type Profile struct {
	Entries      int64       `json:"entries"`      // distinct positions, after the matrix's options
	EntriesRead  int64       `json:"entries_read"` // with duplicates, without nulls
	SkippedNulls int64       `json:"skipped_nulls"`
	Rows         AxisProfile `json:"rows"`
	Cols         AxisProfile `json:"cols"`

	grid [][]int64
}

// AxisProfile describes the rows, or the columns, that have entries. Ids are spelt
// as in messages: strings are quoted, and cut at 100 bytes. A block file has ordinals for ids.
type AxisProfile struct {
	IDType   string        `json:"id_type"`
	Distinct int64         `json:"distinct"`
	Min      string        `json:"min,omitempty"`
	Max      string        `json:"max,omitempty"`
	Degrees  []DegreeClass `json:"degrees"`  // 1, 2 to 3, 4 to 7, and so on
	Heaviest []HeavyID     `json:"heaviest"` // up to five; of equals, the lesser ids
}

// DegreeClass counts the ids that have From to To entries.
type DegreeClass struct {
	From int64 `json:"from"`
	To   int64 `json:"to"`
	IDs  int64 `json:"ids"`
}

// HeavyID is an id with its degree.
type HeavyID struct {
	ID      string `json:"id"`
	Entries int64  `json:"entries"`
}

// Density counts the entries in a grid of equal cells, by row and then by column,
// with ids ascending. It has at most height × width cells, and at most 512 a side.
func (p *Profile) Density(height, width int) [][]int64 { return survey.Coarsen(p.grid, height, width) }

// Inspect describes a table or a block file, within the engine's bounds. It skips
// nulls unless m.Nulls says otherwise, and makes no use of a work_dir. Its errors
// call the matrix left. A table whose matrix cannot be told is no error: see [Inspection.Matrix].
func Inspect(ctx context.Context, m Matrix, engine Engine, options ...Option) (Inspection, error) {
	failed := Inspection{Status: StatusError}
	m.Nulls, m.Binary, engine.WorkDir = cmp.Or(m.Nulls, "skip"), true, ""
	r := rules{new(jobfile.Mistakes)}
	if r.matrix(leftKey, m); m.Ref != "" {
		r.Add(leftKey, "there is no other matrix to refer to: give it a path")
	}
	if r.engine(engine); r.Err() != nil {
		return failed, r.Err()
	}
	s, err := openSession(engine, m.Paths, options)
	if err != nil {
		return failed, err
	}
	defer s.Close()
	found, err := survey.Inspect(ctx, s, parseTable(m, leftKey), blockSize(engine))
	if err != nil {
		return failed, err
	}
	i := newInspection(found)
	if found.Table != nil {
		i.markRoles(m.Columns, found.Table)
	}
	i.Warnings = s.Close()
	return i, nil
}

func newInspection(found survey.Findings) Inspection {
	i := Inspection{Status: StatusOK, Files: found.Files, Bytes: found.Bytes}
	for _, field := range found.Fields {
		i.Columns = append(i.Columns, TableColumn{Name: field.Name, Type: cmp.Or(field.Declared, field.Type.String()), Partition: field.Partition, Nested: field.Nested})
	}
	without := func(nested bool) []TableColumn {
		return slices.DeleteFunc(slices.Clone(i.Columns), func(c TableColumn) bool { return c.Nested == nested })
	}
	i.Columns = append(without(true), without(false)...)
	if f := found.BlockFile; f != nil {
		i.BlockFile = &BlockFile{Blocks: len(f.Index), BlockSize: f.BlockSize, Values: "int64"}
		if f.Float {
			i.BlockFile.Values = "float64"
		}
	}
	if m := found.Matrix; m != nil {
		i.Matrix = &Profile{
			Entries: m.Entries, EntriesRead: m.EntriesRead, SkippedNulls: m.SkippedNulls,
			Rows: axisProfile(m.Rows, m.RowIDs), Cols: axisProfile(m.Cols, m.ColIDs), grid: m.Grid.Counts,
		}
	}
	return i
}

func axisProfile(d survey.Degrees, ids survey.IDs) AxisProfile {
	a := AxisProfile{IDType: ids.Type, Distinct: d.Count, Degrees: []DegreeClass{}, Heaviest: []HeavyID{}}
	if d.Count > 0 {
		a.Min, a.Max = ids.Spelt[d.First], ids.Spelt[d.Last]
	}
	for class, count := range d.Histogram {
		a.Degrees = append(a.Degrees, DegreeClass{From: 1 << class, To: 2<<class - 1, IDs: count})
	}
	for _, line := range d.Heaviest {
		a.Heaviest = append(a.Heaviest, HeavyID{ids.Spelt[line.Ordinal], line.Entries})
	}
	return a
}

// markRoles notes which of the columns hold a table's matrix.
func (i *Inspection) markRoles(picked Columns, t *table.Table) {
	mark := func(role string, position int, name string) {
		if position == 0 {
			position = 1 + slices.IndexFunc(i.Columns, func(c TableColumn) bool { return c.Name == name })
		}
		if 0 < position && position <= len(i.Columns) {
			i.Columns[position-1].Roles = append(i.Columns[position-1].Roles, role)
		}
	}
	mark("row", picked.Row.Position, t.RowName)
	mark("col", picked.Col.Position, t.ColName)
	if t.HasValues {
		mark("value", picked.Value.Position, t.ValueName)
	}
}
