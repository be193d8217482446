package workdir

import (
	"context"
	"slices"

	"github.com/sage-pipe/sage-pipe/connectors/ids"
)

// Manifest describes one generation of a job folder: all that one ingest made.
type Manifest struct {
	Generation string `json:"generation"`
	Inputs     string `json:"inputs"` // their [Fingerprint]; empty if they changed while they were read
	Notes
	Rebuilt bool    `json:"rebuilt,omitempty"` // it replaced an earlier generation
	Profile Profile `json:"profile,omitempty"`
	// NeedsPin says that shards may use the generation only through a [Round]. Releases without rounds leave it out.
	NeedsPin bool `json:"needs_pin,omitempty"`

	// Two matrices, or two spaces, may share a file.
	Left    *storedMatrix `json:"left"`
	Right   *storedMatrix `json:"right"`
	Mask    *storedMatrix `json:"mask,omitempty"`
	Exclude *storedMatrix `json:"exclude,omitempty"`
	Rows    storedSpace   `json:"rows"`
	Cols    storedSpace   `json:"cols"`
}

// A Profile cuts all of left's rows into consecutive ranges, each given as its rows and its products.
type Profile [][2]int64

// covers reports whether the profile is empty, or its ranges add up to this number of rows.
func (p Profile) covers(rows int64) bool {
	for _, part := range p {
		if part[0] < 0 || part[0] > rows || part[1] < 0 {
			return false
		}
		rows -= part[0]
	}
	return len(p) == 0 || rows == 0
}

// Notes are facts about the inputs, kept for the summary and warnings of runs that do not read them again.
type Notes struct {
	LeftInner    string `json:"left_inner"` // the columns that are matched
	RightInner   string `json:"right_inner"`
	SkippedNulls int64  `json:"skipped_nulls"`
	SkippedLines int64  `json:"skipped_lines,omitempty"`
	Warnings     string `json:"warnings,omitempty"` // those of reading the inputs, with a NUL between them
}

type storedMatrix struct {
	File
	// The lowest and highest column ordinals, if it has entries.
	FirstCol uint32 `json:"first_col"`
	LastCol  uint32 `json:"last_col"`
}

type storedSpace struct {
	ids.Stored
	Output string `json:"output"`         // the type of the output's column
	File   *File  `json:"file,omitempty"` // of its dictionary
}

func (*Manifest) kind() string { return manifestName }

func (m *Manifest) valid() bool {
	return idPattern.MatchString(m.Generation) && m.Left != nil && m.Right != nil && m.Rows.valid() && m.Cols.valid() && m.Profile.covers(m.Rows.Len) &&
		!slices.ContainsFunc(m.files(), func(f *File) bool { return !dataPattern.MatchString(f.Name) })
}

func (s storedSpace) valid() bool {
	output, kind := ids.ParseType(s.Output), ids.ParseType(s.Type)
	return s.Valid() && (output == kind || output.IsInteger() && kind.IsInteger() || output.IsBytes() && kind.IsBytes()) && (s.File != nil) == (s.Dictionary != nil)
}

// files returns each of the generation's files once.
func (m *Manifest) files() (files []*File) {
	add := func(f *File) {
		if f != nil && !slices.ContainsFunc(files, func(other *File) bool { return other.Name == f.Name }) {
			files = append(files, f)
		}
	}
	for _, matrix := range []*storedMatrix{m.Left, m.Right, m.Mask, m.Exclude} {
		if matrix != nil {
			add(&matrix.File)
		}
	}
	add(m.Rows.File)
	add(m.Cols.File)
	return files
}

// Bytes returns the size of the generation's files.
func (m *Manifest) Bytes() (total int64) {
	for _, f := range m.files() {
		total += f.Size
	}
	return total
}

// ColumnRange returns the lowest and highest column ordinals of right, if it has entries.
func (m *Manifest) ColumnRange() (first, last uint32) { return m.Right.FirstCol, m.Right.LastCol }

// Manifest returns the job folder's current generation, or nil if it has none.
func (j *JobFolder) Manifest(ctx context.Context) (*Manifest, error) {
	m := &Manifest{}
	if err := get(ctx, j.Store, j.path(manifestName), m); isMissing(err) {
		return nil, nil //nolint:nilnil // having none is no failure
	} else if err != nil {
		return nil, err
	}
	j.lastGeneration = m.Generation
	return m, nil
}

// Verify reads all of a generation's files, and checks their checksums.
func (j *JobFolder) Verify(ctx context.Context, m *Manifest) error {
	return j.check(ctx, m.files(), true)
}
