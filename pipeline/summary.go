package pipeline

import (
	"slices"
	"time"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/output"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/source"
)

// The values of [Summary.Status].
const (
	StatusOK      = "ok"
	StatusSkipped = "skipped"
	StatusError   = "error"
)

// The values of [Summary.Method] and [Forecast.Method]. Both give the same entries.
const (
	MethodPlain  = "plain"  // every product is formed, unless a triangle or a mask skips it
	MethodPruned = "pruned" // a search skips the products that cannot reach min_value or top_k
)

func methodOf(pruned bool, panels int) string {
	switch {
	case panels == 0:
		return ""
	case pruned:
		return MethodPruned
	}
	return MethodPlain
}

// Summary describes a finished run. As JSON, it is the command's last line.
type Summary struct {
	Status          string     `json:"status"`
	Error           string     `json:"error,omitempty"`
	Output          string     `json:"output"`
	Rows            int64      `json:"rows"`     // non-empty rows written
	Entries         int64      `json:"entries"`  // entries written
	Products        int64      `json:"products"` // scalar products in the full product
	Files           int64      `json:"files"`
	Bytes           int64      `json:"bytes"`
	Panels          int        `json:"panels"`        // parts that right was cut into; 1 if it fit
	SpilledBytes    int64      `json:"spilled_bytes"` // partial sums that did not fit in memory
	SkippedNulls    int64      `json:"skipped_nulls"` // input entries left out by nulls: skip
	SkippedLines    int64      `json:"skipped_lines"` // lines of text that held neither an entry nor the header
	PeakMemoryBytes int64      `json:"peak_memory_bytes"`
	Seconds         Seconds    `json:"seconds"`
	WorkDir         WorkDirUse `json:"work_dir,omitzero"`
	Warnings        []string   `json:"warnings,omitempty"`

	Method         string `json:"method,omitempty"` // empty if nothing was multiplied
	FormedProducts int64  `json:"formed_products"`  // the products that the method looked at
}

// WorkDirUse says what a run kept in engine.work_dir, and what it found there.
type WorkDirUse struct {
	Entry        string `json:"entry"`         // the job's folder
	Bytes        int64  `json:"bytes"`         // of its block files and ids
	ReusedInputs bool   `json:"reused_inputs"` // ingest was skipped
	Slices       int    `json:"slices"`        // checkpointed ranges of rows; 0 for a single file
	ReusedSlices int    `json:"reused_slices"` // those that another run had finished
	FetchedBytes int64  `json:"fetched_bytes"` // the part of Bytes that was needed
}

// Seconds is the wall time of a run and its stages. Multiply includes writing the output.
type Seconds struct {
	Ingest   float64 `json:"ingest"`
	Multiply float64 `json:"multiply"`
	Total    float64 `json:"total"`
}

func newSummary(r output.Result, u source.Usage) Summary {
	s := Summary{
		Status: StatusOK, Rows: r.Rows, Entries: r.Entries, Products: r.Products,
		Method: methodOf(r.Pruned, r.Panels), FormedProducts: r.Products - r.Unformed,
		Files: r.Files, Bytes: r.Bytes, Panels: r.Panels, SpilledBytes: r.SpilledBytes,
		SkippedNulls: u.Skipped.Nulls, SkippedLines: u.Skipped.Lines,
		WorkDir: WorkDirUse{
			Entry: u.Folder, Bytes: u.StoredBytes, ReusedInputs: u.Reused, FetchedBytes: u.FetchedBytes,
			Slices: r.Slices, ReusedSlices: r.ReusedSlices,
		},
	}
	if r.Skipped {
		s.Status = StatusSkipped
	}
	return s
}

// A command does its work in an open session, and describes it as far as it got.
type command func(*session.Session, graph.Job) (Summary, error)

// summarize runs a command on a job, and adds to its summary what all have in common.
func summarize(job Job, options []Option, do command) (summary Summary, err error) {
	start := time.Now()
	s, parsed, err := openJob(job, options)
	if err == nil {
		defer s.Close() // in case of a panic
		summary, err = do(s, parsed)
		for _, warning := range s.Close() {
			if !slices.Contains(summary.Warnings, warning) { // a repeated commit has those of the first
				summary.Warnings = append(summary.Warnings, warning)
			}
		}
	}
	if err != nil {
		summary.Status, summary.Error = StatusError, err.Error()
	}
	summary.Output, summary.Seconds.Total, summary.PeakMemoryBytes = job.Output.Path, time.Since(start).Seconds(), session.PeakMemory()
	return summary, err
}

// ExitCode returns the command's exit code for an error of this package: 0 for
// nil, 2 for a wrong job, 3 for wrong data, 4 for a lack of disk or memory,
// 5 for failed storage, and 1 for anything else.
func ExitCode(err error) int {
	if err == nil {
		return 0
	}
	return map[fault.Kind]int{fault.Bug: 1, fault.Job: 2, fault.Data: 3, fault.Resource: 4, fault.Storage: 5}[fault.KindOf(err)]
}
