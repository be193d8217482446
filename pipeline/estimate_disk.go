package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"os"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/connectors/store"
	"github.com/sage-pipe/sage-pipe/engine"
	"github.com/sage-pipe/sage-pipe/formats/column"
	"github.com/sage-pipe/sage-pipe/internal/disk"
)

// The most bytes that an entry takes in the output. An id that is no integer is taken to add at most longID.
const (
	binaryEntry = 32
	textEntry   = 72
	longID      = 128
)

const (
	estimated = "will take about"
	bounded   = "may take up to"
)

// A room is a limit on the bytes of the output or of scratch.
type room struct {
	bytes       int64
	scratch     bool
	key, phrase string
}

// rooms returns the limits that are known.
func (r *run) rooms() (all []room) {
	e := r.job.Engine
	onDisk := func(key, path string, scratch bool, held int64) {
		if path == "" || store.IsURL(path) {
			return
		}
		if free, known := disk.Free(path); known {
			all = append(all, room{free + held, scratch, key, fmt.Sprintf("the disk of %s has %s free", path, sizeText(free+held))})
		}
	}
	onDisk("output.path", r.job.Output.Path, false, 0)
	if !r.output(nil).SingleFile() {
		onDisk("engine.work_dir", e.WorkDir, false, 0)
	}
	onDisk("engine.temp_dir", cmp.Or(e.TempDir, os.TempDir()), true, r.env.Scratch.PeakDisk())
	if e.MaxTemp > 0 {
		all = append(all, room{e.MaxTemp, true, "engine.max_temp", "the limit is " + sizeText(e.MaxTemp)})
	}
	return all
}

func sizeText(bytes int64) string { return humanize.IBytes(uint64(bytes)) }

// shortages describes each room that is too small.
func (r *run) shortages(verb string, outputBytes, scratchBytes int64) (all []string) {
	for _, room := range r.rooms() {
		what, need := "the output", outputBytes
		if room.scratch {
			what, need = "scratch", scratchBytes
		}
		if need > room.bytes {
			all = append(all, fmt.Sprintf("%s %s %s, but %s (see %s)", what, verb, sizeText(need), room.phrase, room.key))
		}
	}
	return all
}

// warnOfShortages adds the worst inner id to each, if there is one.
func (r *run) warnOfShortages(shortages []string, hubs []Hub) {
	for _, shortage := range shortages {
		if len(hubs) > 0 {
			h := hubs[0]
			shortage += fmt.Sprintf("; inner id %s causes the most products, %s × %s = %s",
				h.ID, humanize.Comma(h.LeftEntries), humanize.Comma(h.RightEntries), humanize.Comma(h.Products))
		}
		r.addWarning(shortage)
	}
}

// watchDisk warns if a multiplication that is about to start will not fit on
// disk. It samples once in a run at most, and only if a bound does not fit.
// If the sample fails too, the warning gives the bound.
func (r *run) watchDisk(ctx context.Context, o *operands, layout engine.Layout) {
	// Of a run in slices this is one. The largest, so many times, bounds them all.
	use := r.summary.WorkDir
	slices := int64(max(1, use.Slices))
	held := r.env.Scratch.OnDisk() + layout.OtherScratch
	shortages := r.shortages(bounded, r.mostOutput(o, scaled(layout.Work, slices, 1)), held+layout.MostSpilled)
	if shortages == nil {
		return
	}
	r.watchesDisk = false
	if e, spilled, err := r.estimate(ctx, o, layout); err == nil {
		shortages = r.shortages(estimated, scaled(e.Bytes, slices-int64(use.ReusedSlices), slices), held+spilled)
	}
	if shortages == nil || ctx.Err() != nil {
		return
	}
	hubs, err := r.hubs(ctx, o, 1)
	if err != nil { // the figures are worth a warning without the id
		hubs = nil
	}
	r.warnOfShortages(shortages, hubs)
}

// mostOutput bounds the bytes of a result of so much work.
func (r *run) mostOutput(o *operands, work int64) int64 {
	inRow := o.Right.Cols
	if k := int64(r.job.Multiply.TopK); k > 0 {
		inRow = min(inRow, k)
	}
	entries := min(work, scaled(o.Left.Rows, inRow, 1))
	if o.Mask != nil {
		entries = min(entries, o.Mask.Entries)
	}
	each := int64(binaryEntry)
	if format := r.output(nil).FormatName(); format == "csv" || format == "mtx" {
		each = textEntry
	}
	for _, t := range []column.Type{o.RowType, o.ColType} {
		if t != column.Int && t != column.Uint {
			each += longID
		}
	}
	return scaled(entries, each, 1)
}
