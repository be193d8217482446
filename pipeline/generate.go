package pipeline

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/sage-pipe/sage-pipe/internal/option"
	"github.com/sage-pipe/sage-pipe/internal/rmat"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/generate"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/jobfile"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// RandomMatrix describes an R-MAT matrix for [Generate]. Kind, Scale and Path are required.
type RandomMatrix struct {
	Kind       string // "graph500", "ssca" or "er"
	Scale      int    // ids run from 0 to 2^Scale - 1
	EdgeFactor int    // entries for each id; by default 8 for ssca, and 16 for the others
	Seed       uint64
	Weights    bool // add a column of values, uniform in [0.5, 1.5)
	NoPermute  bool // leave the heavy rows and columns near id 0

	Path      string // a folder; or one file, if it ends in ".parquet", ".arrow" or ".csv"
	Overwrite bool
	Engine    Engine // never changes the entries or their order
}

// Generated describes a matrix that [Generate] wrote. As JSON, it is the command's last line.
type Generated struct {
	Status          string `json:"status"`
	Output          string `json:"output"`
	Entries         int64  `json:"entries"` // duplicates included
	Files           int64  `json:"files"`
	Bytes           int64  `json:"bytes"`
	PeakMemoryBytes int64  `json:"peak_memory_bytes"`
	Seconds         struct {
		Total float64 `json:"total"`
	} `json:"seconds"`
}

var randomKinds = map[string]struct {
	shares     rmat.Shares
	edgeFactor int
}{
	"graph500": {rmat.Shares{0.57, 0.19, 0.19, 0.05}, 16},
	"ssca":     {rmat.Shares{0.6, 0.4 / 3, 0.4 / 3, 0.4 / 3}, 8},
	"er":       {rmat.Shares{0.25, 0.25, 0.25, 0.25}, 16},
}

// Generate writes 2^Scale × EdgeFactor random entries, one a record,
// unsorted and with their duplicates. Its memory does not grow with the scale.
// If it fails, or ctx ends, the previous output is as it was.
func Generate(ctx context.Context, m RandomMatrix, options ...Option) (Generated, error) {
	start := time.Now()
	if err := m.validate(); err != nil {
		return Generated{}, err
	}
	s, err := openSession(m.Engine, []string{m.Path}, options)
	if err != nil {
		return Generated{}, err
	}
	defer s.Close()
	written, err := generate.Write(ctx, s, outputOptions(m.output()), generate.Matrix{
		Source: rmat.New(randomKinds[m.Kind].shares, m.Scale, m.Seed), Entries: int64(m.edgeFactor()) << m.Scale,
		Permute: !m.NoPermute, Weights: m.Weights,
	})
	if err != nil {
		return Generated{}, err
	}
	g := Generated{
		Status: StatusOK, Output: m.Path, Entries: written.Entries,
		Files: int64(written.Files), Bytes: written.Bytes, PeakMemoryBytes: session.PeakMemory(),
	}
	g.Seconds.Total = time.Since(start).Seconds()
	return g, nil
}

func (m RandomMatrix) edgeFactor() int { return cmp.Or(m.EdgeFactor, randomKinds[m.Kind].edgeFactor) }

func (m RandomMatrix) output() Output {
	o := Output{Path: m.Path, Layout: "coo"}
	if m.Overwrite {
		o.IfExists = "overwrite"
	}
	return o
}

func (m RandomMatrix) validate() error {
	r := rules{new(jobfile.Mistakes)}
	kinds := slices.Sorted(maps.Keys(randomKinds))
	if m.Kind == "" {
		r.Missing("kind", "give "+jobfile.Alternatives(kinds))
	}
	r.oneOf("kind", m.Kind, kinds...)
	r.count("edge factor", m.EdgeFactor)
	if m.Scale < 1 || m.Scale > rmat.MaxScale {
		r.Add("scale", "must be from 1 to %d, not %d (the matrix has 2^scale rows)", rmat.MaxScale, m.Scale)
	} else if int64(m.edgeFactor()) > 1<<(rmat.MaxScale-m.Scale) {
		r.Add("scale", "2^%d × %d entries are more than 2^%d (lower the scale or the edge factor)", m.Scale, m.edgeFactor(), rmat.MaxScale)
	}
	r.output(m.output())
	if option.Format(outputOptions(m.output()).FormatName()) == option.MTX {
		r.Add("output.path", "Matrix Market takes ids from 1, and these start at 0 (end the name in .parquet, .arrow or .csv)")
	}
	r.engine(m.Engine)
	return r.Err()
}
