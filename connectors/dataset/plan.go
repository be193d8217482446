package dataset

import (
	"cmp"
	"math"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/work"
)

const (
	// Small row groups are still in the cache when they are written. One file
	// needs larger ones, since it can have only so many.
	folderGroupBytes     = 8 << 20
	singleFileGroupBytes = 64 << 20
	defaultFileBytes     = 512 << 20
	// Entries can take under a byte in the file, but take 16 in a reader's
	// memory. By default a row group stays within 64 MiB there.
	defaultGroupEntries = 64 << 20 / 16

	windowBytesPerWorker = 8 << 20
	smallestPool         = 16 * chunkSize
)

// plan is the split of a writer's budget. The pool holds the window, the row
// group being filled and one being written. More of those borrow from the window.
type plan struct {
	workers                            int
	groupsQueued                       int // the most full row groups that wait to be written
	poolBytes, windowBytes             int64
	groupBytes, groupEntries, fileSize int64
	groupRawBytes                      int64 // before compression
	memory                             int64
}

func newPlan(env work.Env, o Options, workerBytes, budget int64) (plan, error) {
	p := plan{
		groupBytes:    folderGroupBytes,
		groupEntries:  defaultGroupEntries,
		groupRawBytes: o.format().largestGroup,
		fileSize:      cmp.Or(o.FileSize, defaultFileBytes),
	}
	if o.RowGroupSize != 0 {
		p.groupBytes, p.groupEntries = o.RowGroupSize, math.MaxInt64
	} else if o.SingleFile() && !o.format().text {
		p.groupBytes = singleFileGroupBytes
	}
	// A worker's pages leave two chunks partly used: its oldest and its newest.
	const slack = 2 * chunkSize
	each := workerBytes + slack
	p.workers = env.Workers(budget/2, each)
	p.groupsQueued = max(2, p.workers)
	fixed := int64(p.workers)*each + chunkSize
	room := budget - fixed
	if room < smallestPool {
		return p, fault.Resource.Errorf("writing the output needs %s of memory and %s is left (raise engine.memory)",
			humanize.IBytes(uint64(fixed+smallestPool)), humanize.IBytes(uint64(max(0, budget))))
	}
	p.windowBytes = min(room/3, int64(p.workers+2)*windowBytesPerWorker)
	p.groupBytes = min(p.groupBytes, (room-p.windowBytes)/2)
	if o.SingleFile() {
		p.fileSize = math.MaxInt64
	} else { // whole row groups fill a file
		p.groupBytes = p.fileSize / ((p.fileSize-1)/p.groupBytes + 1)
	}
	pages := max(smallestPool, p.windowBytes+2*p.groupBytes) / chunkSize * chunkSize
	p.poolBytes = pages + int64(p.workers)*slack
	p.memory = fixed + pages
	return p, nil
}
