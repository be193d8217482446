package pipeline

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/sage-pipe/sage-pipe/connectors/dataset"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/memory"
	"github.com/sage-pipe/sage-pipe/internal/rmat"
	"github.com/sage-pipe/sage-pipe/internal/work"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/jobfile"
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
	r := newRun(Job{Output: m.output(), Engine: m.Engine}, options)
	release, err := r.acquireResources()
	if err != nil {
		return Generated{}, err
	}
	defer release()
	defer r.meter.watch(r.progress)()
	written, err := r.generate(ctx, m)
	if err != nil {
		return Generated{}, err
	}
	g := Generated{
		Status: StatusOK, Output: m.Path, Entries: written.Entries,
		Files: int64(written.Files), Bytes: written.Bytes, PeakMemoryBytes: peakMemory(),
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
	if m.output().options().FormatName() == "mtx" {
		r.Add("output.path", "Matrix Market takes ids from 1, and these start at 0 (end the name in .parquet, .arrow or .csv)")
	}
	r.engine(m.Engine)
	return r.Err()
}

const (
	drawnEntries = 1 << 15                        // in a task: a full page of each column
	drawnMemory  = drawnEntries * (8 + 4 + 8 + 8) // of a worker's [column.Rows]
)

func (r *run) generate(ctx context.Context, m RandomMatrix) (dataset.Stats, error) {
	env, budget := r.env, r.env.Memory.Limit()/outputShare
	env.Threads = env.Workers(budget, drawnMemory)
	schema := dataset.Schema{Row: column.Int, Col: column.Int, Float: true, Shuffled: true, NoValues: !m.Weights}
	writer, err := dataset.Create(ctx, env, r.output(nil), schema, budget)
	if err != nil {
		return dataset.Stats{}, err
	}
	defer writer.Close()
	arena := env.Memory.NewArena()
	defer arena.Free()
	buffers := make([]column.Rows, writer.MaxWorkers())
	for i := range buffers {
		buffers[i] = oneEntryRows(arena)
	}
	if err := arena.Err(); err != nil {
		return dataset.Stats{}, err
	}

	generator := rmat.New(randomKinds[m.Kind].shares, m.Scale, m.Seed)
	total, advance := int64(m.edgeFactor())<<m.Scale, r.meter.stage("generate")
	err = work.Each(ctx, len(buffers), int((total-1)/drawnEntries+1), func(ctx context.Context, worker, task int) error {
		first := int64(task) * drawnEntries
		rows := m.draw(generator, uint64(first), min(drawnEntries, total-first), buffers[worker])
		if err := writer.Write(ctx, worker, task, &rows); err != nil {
			return err
		}
		advance(first+int64(len(rows.Values)), total)
		return writer.Done(ctx, worker, task)
	})
	if err != nil {
		return dataset.Stats{}, err
	}
	r.meter.stage("publish")
	return writer.Publish(ctx)
}

// oneEntryRows returns room for a task's entries, each in a row of its own.
func oneEntryRows(arena *memory.Arena) column.Rows {
	words := func() []uint64 { return memory.Make[uint64](arena, drawnEntries) }
	rows := column.Rows{
		IDs: column.IDs{Words: words()}, Ends: memory.Make[uint32](arena, drawnEntries),
		Cols: column.IDs{Words: words()}, Values: words(),
	}
	for i := range rows.Ends {
		rows.Ends[i] = uint32(i + 1)
	}
	return rows
}

// draw returns n entries from first on, in the memory of rows.
func (m RandomMatrix) draw(g *rmat.Generator, first uint64, n int64, rows column.Rows) column.Rows {
	rows.IDs.Words, rows.Ends, rows.Cols.Words, rows.Values = rows.IDs.Words[:n], rows.Ends[:n], rows.Cols.Words[:n], rows.Values[:n]
	g.Positions(first, rows.IDs.Words, rows.Cols.Words)
	if !m.NoPermute {
		g.Permute(rows.IDs.Words)
		g.Permute(rows.Cols.Words)
	}
	if m.Weights {
		g.Weights(first, memory.Cast[float64](rows.Values))
	}
	return rows
}
