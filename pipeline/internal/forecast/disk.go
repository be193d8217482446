package forecast

import (
	"context"
	"fmt"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/disk"
	"github.com/sage-pipe/sage-pipe/internal/option"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/execute"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/graph"
	"github.com/sage-pipe/sage-pipe/pipeline/internal/session"
)

// The most bytes that an entry takes in the output. An id that is no integer is taken to add at most longID.
const (
	binaryEntry = 32
	textEntry   = 72
	longID      = 128
)

// How sure a warning is of its figure.
const (
	estimated = "will take about"
	bounded   = "may take up to"
)

// DiskWatch warns a run that its output or its scratch will not fit on disk.
type DiskWatch struct {
	job     graph.Job
	sampled bool
}

// NewDiskWatch returns the watch for one run.
func NewDiskWatch(job graph.Job) *DiskWatch { return &DiskWatch{job: job} }

// Check looks at a multiply that is about to start. Its layout covers one of so many slices, of which
// some are on disk already. Only if a bound does not fit is a sample computed, and only once in a run.
func (w *DiskWatch) Check(ctx context.Context, out execute.Output, layout engine.Layout, slices, finished int) {
	if w.sampled {
		return
	}
	s := out.Session
	held := s.Env.Scratch.OnDisk() + layout.OtherScratch
	// Slices are about equal, so the work of this one times their number bounds the whole.
	entries := layout.Work
	if layout.Pruned {
		entries = layout.Entries
	}
	found := shortages(diskLimits(s, w.job), bounded, mostOutput(out, scaled(entries, int64(slices), 1)), held+layout.MostSpilled)
	if found == nil {
		return
	}
	w.sampled = true
	if e, err := estimate(ctx, out, layout); err == nil { // otherwise the warning gives the bound
		found = shortages(diskLimits(s, w.job), estimated, scaled(e.Bytes, int64(slices-finished), int64(slices)), held+e.spilled)
	}
	if found == nil || ctx.Err() != nil {
		return
	}
	hubs, _ := findHubs(ctx, w.job.Graph, out.Step, 1) // the figures are worth a warning without the id
	warn(s, found, hubs)
}

// mostOutput bounds the bytes of a result of so much work.
func mostOutput(out execute.Output, work int64) int64 {
	inRow := out.Right.Blocks.Cols
	if k := out.Product.Selection.TopK; k > 0 {
		inRow = min(inRow, k)
	}
	entries := min(work, scaled(out.Left.Blocks.Rows, inRow, 1))
	if out.Mask != nil {
		entries = min(entries, out.Mask.Entries)
	}
	each := int64(binaryEntry)
	if format := option.Format(out.Options.FormatName()); format == option.CSV || format == option.MTX {
		each = textEntry
	}
	for _, t := range []column.Type{out.Left.Rows.Type, out.Right.Cols.Type} {
		if t != column.Int && t != column.Uint {
			each += longID
		}
	}
	return scaled(entries, each, 1)
}

// A diskLimit caps the bytes of the output, or of scratch.
type diskLimit struct {
	bytes       int64
	onScratch   bool
	key, phrase string
}

// diskLimits returns those that are known.
func diskLimits(s *session.Session, job graph.Job) (all []diskLimit) {
	addDisk := func(key, path string, onScratch bool, ours int64) {
		if path == "" || store.IsURL(path) {
			return
		}
		if free, known := disk.Free(path); known {
			all = append(all, diskLimit{free + ours, onScratch, key, fmt.Sprintf("the disk of %s has %s free", path, sizeText(free+ours))})
		}
	}
	addDisk("output.path", job.Output.Path, false, 0)
	if !job.Output.SingleFile() {
		addDisk("engine.work_dir", job.WorkDir.Path, false, 0)
	}
	addDisk("engine.temp_dir", s.Config.TempDir, true, s.Env.Scratch.PeakDisk())
	if limit := s.Config.MaxTemp; limit > 0 {
		all = append(all, diskLimit{limit, true, "engine.max_temp", "the limit is " + sizeText(limit)})
	}
	return all
}

func sizeText(bytes int64) string { return humanize.IBytes(uint64(bytes)) }

// shortages describes each limit that is too low.
func shortages(limits []diskLimit, verb string, outputBytes, scratchBytes int64) (all []string) {
	for _, limit := range limits {
		what, need := "the output", outputBytes
		if limit.onScratch {
			what, need = "scratch", scratchBytes
		}
		if need > limit.bytes {
			all = append(all, fmt.Sprintf("%s %s %s, but %s (see %s)", what, verb, sizeText(need), limit.phrase, limit.key))
		}
	}
	return all
}

// warn reports each shortage, with the worst inner id if there is one.
func warn(s *session.Session, shortages []string, hubs []Hub) {
	for _, shortage := range shortages {
		if len(hubs) > 0 {
			h := hubs[0]
			shortage += fmt.Sprintf("; inner id %s causes the most products, %s × %s = %s",
				h.ID, humanize.Comma(h.LeftEntries), humanize.Comma(h.RightEntries), humanize.Comma(h.Products))
		}
		s.Warnf("%s", shortage)
	}
}
