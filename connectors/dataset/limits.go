package dataset

import (
	"cmp"
	"math"

	"github.com/dustin/go-humanize"

	"github.com/sage-pipe/sage-pipe/connectors/publish"
	"github.com/sage-pipe/sage-pipe/internal/fault"
	"github.com/sage-pipe/sage-pipe/internal/option"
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
	leastGroupsQueued    = 2
	// A strand is worth its own file if it fills this share of one.
	strandShare = 32
	// Files under way take at most this share of the descriptors and of a capped scratch, but so many are always allowed.
	resourceShare, leastFilesAtOnce = 4, 4
	// A strand fills one file while another is committed, and another strand may be finishing beside it.
	filesPerStrand = 4
)

// limits are the split of a writer's budget. The pool holds the window, the row group that
// each strand is filling, and one being written. More of those borrow from the window.
type limits struct {
	workers, strands                   int
	filesInStrand                      int // the most that are under way
	leastStrandBytes                   int64
	groupsQueued                       int // the most full row groups that wait to be written
	poolBytes, windowBytes             int64
	groupBytes, groupEntries, fileSize int64
	groupRawBytes                      int64 // before compression
	memory                             int64
}

// filesAtOnce returns how many files a stage may have under way, with so much scratch and so many descriptors.
func filesAtOnce(o output, stage publish.Stage, scratch, descriptors int64) int64 {
	// A stage whose files take memory has them wait for each other, in the order of their creation.
	arranger, arranges := stage.(publish.Arranger)
	if !arranges || stage.Memory() > 0 || o.SingleFile() {
		return leastFilesAtOnce
	}
	files, unpatched := descriptors, int64(0)
	if o.format == option.MTX {
		unpatched = cmp.Or(o.FileSize, defaultFileBytes)
	}
	if each := arranger.Scratch(unpatched); each > 0 {
		files = min(files, scratch/each)
	}
	return max(leastFilesAtOnce, files/resourceShare)
}

func newLimits(env work.Env, o output, workerBytes, budget, files int64) (limits, error) {
	l := limits{
		groupBytes:    folderGroupBytes,
		groupEntries:  defaultGroupEntries,
		groupRawBytes: o.traits.largestGroup,
		fileSize:      cmp.Or(o.FileSize, defaultFileBytes),
	}
	if o.RowGroupSize != 0 {
		l.groupBytes, l.groupEntries = o.RowGroupSize, math.MaxInt64
	} else if o.SingleFile() && !o.traits.text {
		l.groupBytes = singleFileGroupBytes
	}
	// A worker's pages leave two chunks partly used: its oldest and its newest.
	const slack = 2 * chunkSize
	each := workerBytes + slack
	l.workers = env.Workers(budget/2, each)
	l.groupsQueued = max(leastGroupsQueued, l.workers)
	fixed := int64(l.workers)*each + chunkSize
	room := budget - fixed
	if room < smallestPool {
		return l, fault.Resource.Errorf("writing the output needs %s of memory and %s is left (raise engine.memory)",
			humanize.IBytes(uint64(fixed+smallestPool)), humanize.IBytes(uint64(max(0, budget))))
	}
	l.windowBytes = min(room/3, int64(l.workers+2)*windowBytesPerWorker)
	l.groupBytes = min(l.groupBytes, (room-l.windowBytes)/2)
	if o.SingleFile() {
		l.fileSize = math.MaxInt64
	} else { // whole row groups fill a file
		l.groupBytes = l.fileSize / ((l.fileSize-1)/l.groupBytes + 1)
	}
	l.leastStrandBytes = max(l.fileSize/strandShare, 2*l.groupBytes)
	l.strands = int(max(1, min(files/filesPerStrand, int64(l.workers), (room-l.windowBytes)/l.groupBytes-1, l.windowBytes/l.groupBytes+1)))
	if l.strands > 1 {
		files /= 2 * int64(l.strands)
	}
	l.filesInStrand = int(min(files, int64(l.groupsQueued)+1))
	pages := max(smallestPool, l.windowBytes+int64(l.strands+1)*l.groupBytes) / chunkSize * chunkSize
	l.poolBytes = pages + int64(l.workers)*slack
	l.memory = fixed + pages
	return l, nil
}
