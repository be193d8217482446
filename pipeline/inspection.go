package pipeline

import (
	"context"

	"github.com/sage-pipe/sage-pipe/formats/block"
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
	Roles     []string `json:"roles,omitempty"` // "row", "col" or "value"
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

// profile takes the functions that spell the ids of rows and of columns.
func (r *run) profile(ctx context.Context, f *block.File, rowID, colID func(uint32) string) (*Profile, error) {
	s, err := survey.Take(ctx, r.env, f, r.meter.stage("count"))
	if err != nil {
		return nil, err
	}
	return &Profile{
		Entries: f.Entries, EntriesRead: f.Entries,
		Rows: axisProfile(s.Rows, rowID), Cols: axisProfile(s.Cols, colID), grid: s.Grid.Counts,
	}, nil
}

func axisProfile(d survey.Degrees, id func(uint32) string) AxisProfile {
	a := AxisProfile{IDType: "ordinal", Distinct: d.Count, Degrees: []DegreeClass{}, Heaviest: []HeavyID{}}
	if d.Count > 0 {
		a.Min, a.Max = id(d.First), id(d.Last)
	}
	for class, count := range d.Histogram {
		a.Degrees = append(a.Degrees, DegreeClass{From: 1 << class, To: 2<<class - 1, IDs: count})
	}
	for _, line := range d.Heaviest {
		a.Heaviest = append(a.Heaviest, HeavyID{id(line.Ordinal), line.Entries})
	}
	return a
}
